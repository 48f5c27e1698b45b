using System.Runtime.CompilerServices;

namespace Uniqorn.Protocol.Calls;

/// <summary>Steps that run in parallel.</summary>
internal static class Branches
{
    /// <summary>
    /// Waits for all branches, so that none is still writing when its caller cleans up. A failure that a retry would
    /// meet again is reported before one that it might not, and otherwise the first in order.
    /// </summary>
    public static Task JoinAsync(IReadOnlyList<Task> branches) => branches switch
    {
        [] => Task.CompletedTask,
        [var only] => only,
        _ => WorstAsync(branches).Unwrap(),
    };

    /// <summary>
    /// Waits for a task, and leaves its failure in it. Refusals are ordinary answers, and each <c>await</c> that one
    /// passes through throws it again, at the cost of a store call.
    /// </summary>
    public static ConfiguredTaskAwaitable Settled(this Task task) => task.ConfigureAwait(ConfigureAwaitOptions.ContinueOnCapturedContext | ConfigureAwaitOptions.SuppressThrowing);

    public static FailureException? Failure(this Task settled) => settled.Exception?.InnerException as FailureException;

    public static async Task<T[]> CollectAsync<T>(IEnumerable<Task<T>> branches)
    {
        Task<T>[] started = [.. branches];
        await JoinAsync(started);
        return Array.ConvertAll(started, branch => branch.Result);
    }

    /// <summary>Runs a step that only tidies up. If a shard is down, whoever meets the row next does the work.</summary>
    public static async Task TryAsync(Task tidying)
    {
        try
        {
            await tidying;
        }
        catch (FailureException)
        {
            // Nothing depends on it.
        }
    }

    private static async Task<Task> WorstAsync(IReadOnlyList<Task> branches)
    {
        var all = Task.WhenAll(branches);
        await all.Settled();
        return all.IsCompletedSuccessfully ? all : branches.Where(branch => !branch.IsCompletedSuccessfully).MinBy(branch => branch.Failure()?.Code is FailureCode.Conflict or FailureCode.Unavailable)!;
    }
}
