using Orleans.Concurrency;
using Uniqorn.Health;

namespace Uniqorn.Grains.Hosting;

/// <summary>
/// A shard that is down is down for all silos. To call them all unhealthy would turn a partial outage into a whole one.
/// </summary>
[StatelessWorker(1), GrainType("uniqorn.health")]
internal sealed class HealthGrain(NodeLifetime lifetime) : IHealthGrain
{
    public Task<string[]> CheckAsync()
    {
        var shards = lifetime.Node.Shards;
        var down = shards.Gates.Where(gate => gate.IsDown).Select(gate => gate.Ungated.ToString()).ToArray();
        if (!shards.CanServe)
        {
            throw new UnavailableException($"No data shard is in use. These are down: {string.Join(", ", down)}.");
        }

        return Task.FromResult(down);
    }
}
