using Orleans.Concurrency;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;

namespace Uniqorn.Grains.Counters;

/// <summary>Reaches any counter's row from any silo, with a read and a conditional write for each call.</summary>
[StatelessWorker(1), Reentrant, GrainType("uniqorn.direct-counters")]
internal sealed class DirectCounterGrain(Boundary boundary) : IDirectCounterGrain
{
    private readonly CounterEngine counters = boundary.Engine.Counters;

    public Task<CounterState> GetAsync(string counter)
    {
        return boundary.EnterAsync("counter.get", RunAsync, about: new Subject(Counter: counter));

        async Task<Result<CounterState>> RunAsync()
        {
            var state = await counters.Coordinator.GetAsync(counter, counters.Store.ApplyDirectlyAsync);
            return state.ToMessage(counter, counters.Topology);
        }
    }

    public Task<long> ChangeAsync(CounterChange? change)
    {
        return boundary.EnterOnceAsync("counter.change", RunAsync, about: new Subject(Counter: change?.Counter));

        Task<Result<long>> RunAsync() =>
            counters.Coordinator.ChangeAsync(change.ToStep(), counters.Store.ApplyDirectlyAsync);
    }

    public Task<CounterState[]> ListAsync(int limit, string? after)
    {
        return boundary.EnterAsync("counter.list", RunAsync);

        async Task<Result<CounterState[]>> RunAsync()
        {
            var start = Limits.CheckText(after ?? "", "A counter's name", Limits.IdBytes);
            var notes = await counters.Catalog.ListAsync(start, Limits.CheckPage(limit));
            return Array.ConvertAll(notes, note => note.State!.ToMessage(note.Name, counters.Topology));
        }
    }
}
