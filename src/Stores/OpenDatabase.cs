using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores.Batching;

namespace Uniqorn.Stores;

/// <summary>
/// A database that is opened when it first answers, and again after each failure: it may have come back with other
/// settings.
/// </summary>
internal sealed class OpenDatabase(DatabaseAddress address, BatchingStore store)
{
    private readonly Lock gate = new();
    private Opening? opening;

    public DatabaseAddress Address => address;

    public BatchingStore Store => store;

    /// <summary>
    /// Throws "unavailable" if it does not answer, and a <see cref="DeploymentException"/> if it is unfit.
    /// </summary>
    public Task EnsureOpenAsync()
    {
        lock (gate)
        {
            if (opening is null || MustRepeat(opening))
            {
                // Noted first, so that a failure during the opening calls for another one.
                var fault = store.LastFault;
                opening = new Opening(Task.Run(OpenAsync), fault);
            }

            return opening.Task;
        }
    }

    private bool MustRepeat(Opening last)
    {
        if (!last.Task.IsCompleted)
        {
            return false;
        }

        return !last.Task.IsCompletedSuccessfully || last.After != store.LastFault;
    }

    private async Task OpenAsync()
    {
        try
        {
            await store.OpenAsync();
        }
        catch (Exception error)
        {
            var cause = error is TimeoutException ? "It did not answer in time." : error.Message;
            var message = $"Shard '{store.Name}' cannot be opened. {cause}";
            if (error is DeploymentException)
            {
                throw new DeploymentException(message);
            }

            throw Failure.UnavailableWithAdvice(message);
        }
    }

    /// <summary>A try at opening the database. It holds only until the database fails again.</summary>
    private sealed record Opening(Task Task, Fault? After);
}
