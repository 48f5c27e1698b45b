using System.Runtime.CompilerServices;

namespace Uniqorn.Transactions;

/// <summary>
/// Keeps a function's writes in the order of its calls. Most are only buffered, but an update reads its record first,
/// and two that were started together would both change the same old value.
/// </summary>
internal sealed class WriteOrder
{
    private readonly Lock gate = new();
    private readonly List<Task> unfinished = [];

    /// <summary>Runs a step that returns at once. If no write is under way, it runs and throws now.</summary>
    public Task Buffer(Action step)
    {
        lock (gate)
        {
            unfinished.RemoveAll(write => write.IsCompleted);
            if (unfinished.Count == 0)
            {
                step();
                return Task.CompletedTask;
            }
        }

        return RunAsync(() =>
        {
            step();
            return Task.FromResult(true);
        });
    }

    public Task<T> RunAsync<T>(Func<Task<T>> stepAsync)
    {
        lock (gate)
        {
            var write = RunAfterAsync(Turn(), stepAsync);
            unfinished.Add(write);
            return write;
        }
    }

    /// <summary>Ends when the writes so far have, however they do. A read must see them.</summary>
    public ConfiguredTaskAwaitable Turn()
    {
        lock (gate)
        {
            var last = Task.CompletedTask;
            if (unfinished.Count > 0)
            {
                last = unfinished[^1];
            }

            return last.ConfigureAwait(
                ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing
            );
        }
    }

    /// <summary>Waits for the writes that the function did not wait for, and fails if one of those does.</summary>
    public Task FinishAsync()
    {
        lock (gate)
        {
            return Task.WhenAll(unfinished.Where(write => !write.IsCompleted));
        }
    }

    private static async Task<T> RunAfterAsync<T>(ConfiguredTaskAwaitable turn, Func<Task<T>> stepAsync)
    {
        await turn;
        return await stepAsync();
    }
}
