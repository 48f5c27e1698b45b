using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores.Batching;

namespace Uniqorn.Stores;

/// <summary>A database that is opened when it first answers, and again after each failure: it may have come back with other settings.</summary>
internal sealed class OpenDatabase(BatchingStore store)
{
    private readonly Lock gate = new();
    private (Task Task, Fault? After)? opening;

    public BatchingStore Store => store;

    /// <summary>Throws "unavailable" if it does not answer, and a <see cref="DeploymentException"/> if it is unfit.</summary>
    public Task EnsureOpenAsync()
    {
        lock (gate)
        {
            if (opening is not var (task, after) || (task.IsCompleted && (!task.IsCompletedSuccessfully || after != store.LastFault)))
            {
                var fault = store.LastFault;
                opening = (Task.Run(OpenAsync), fault);
            }

            return opening.Value.Task;
        }
    }

    private async Task OpenAsync()
    {
        try
        {
            await store.OpenAsync();
        }
        catch (Exception error)
        {
            var message = $"Shard '{store.Name}' cannot be opened. {(error is TimeoutException ? "It did not answer in time." : error.Message)}";
            throw error is DeploymentException ? new DeploymentException(message) : new FailureException(FailureCode.Unavailable, message);
        }
    }
}
