using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.removals")]
internal sealed class RemovalGrain(Boundary boundary) : IRemovalGrain
{
    public Task DropTableAsync(string table) =>
        RemoveAsync("table.drop", new Subject(table), () => boundary.Engine.Tables.DropAsync(table));

    public Task DeleteCounterAsync(string counter) =>
        RemoveAsync("counter.delete", new Subject(Counter: counter), () =>
            boundary.Engine.Counters.Catalog.DeleteAsync(counter)
        );

    private Task<bool> RemoveAsync(string operation, Subject subject, Func<Task> removeAsync)
    {
        return boundary.EnterOnceAsync(operation, RunAsync, about: subject);

        async Task<Result<bool>> RunAsync()
        {
            await removeAsync();
            return true;
        }
    }
}
