using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;

namespace Uniqorn.Bench.Counters;

internal interface IUnbatchedGrain : IGrainWithStringKey
{
    Task<long> ChangeAsync(bool isUp);
}

/// <summary>The counter's grain with its cache, but not reentrant, so that no two changes ever wait together.</summary>
internal sealed class UnbatchedGrain(IGrainContext context, Boundary boundary) : IUnbatchedGrain
{
    private readonly CounterGrain counter = new(context, boundary);

    public Task<long> ChangeAsync(bool isUp)
    {
        if (isUp)
        {
            return counter.IncrementAsync(1, CounterScope.Global);
        }

        return counter.DecrementAsync(1, CounterScope.Global);
    }
}
