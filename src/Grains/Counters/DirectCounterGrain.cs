using Orleans.Concurrency;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;

namespace Uniqorn.Grains.Counters;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.direct-counters")]
internal sealed class DirectCounterGrain(Boundary boundary) : IDirectCounterGrain
{
    private readonly CounterEngine counters = boundary.Engine.Counters;

    public Task<CounterState> GetAsync(string counter) =>
        boundary.EnterAsync("counter.get", async () => (await counters.Coordinator.GetAsync(counter, counters.Store.ApplyDirectlyAsync)).ToMessage(counter, counters.Topology));

    public Task<long> ChangeAsync(CounterChange change) =>
        boundary.EnterOnceAsync("counter.change", async () => long.CreateSaturating(await counters.Coordinator.ChangeAsync(change.ToStep(), counters.Store.ApplyDirectlyAsync)));

    public Task<CounterState[]> ListAsync(int limit, string? after) => boundary.EnterAsync("counter.list", async () => Array.ConvertAll(
        await counters.Catalog.ListAsync(Limits.CheckText(after ?? "", "A counter's name", Limits.IdBytes), Limits.CheckPage(limit)),
        note => note.State!.ToMessage(note.Name, counters.Topology)));
}
