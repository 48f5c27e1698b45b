using Orleans.Concurrency;
using Uniqorn.Health;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Grains.Hosting;

/// <summary>
/// A shard that is down is down for all silos. To call them all unhealthy would turn a partial outage into a whole one.
/// </summary>
[StatelessWorker(1), Reentrant, GrainType("uniqorn.health")]
internal sealed class HealthGrain(NodeLifetime lifetime) : IHealthGrain
{
    // A shard that hangs must not make the check itself time out.
    private static readonly TimeSpan LongestListing = TimeSpan.FromSeconds(1);

    private string[] violatedKeys = [];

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

    public async Task<string[]> ListViolatedKeysAsync()
    {
        try
        {
            var listing = lifetime.Node.Engine.Definitions.ListAsync(onlyUnfinished: true);
            var unfinished = await listing.WaitAsync(LongestListing);
            violatedKeys = [.. unfinished.SelectMany(ViolatedKeysOf)];
        }
        catch (Exception error) when (error is FailureException or TimeoutException)
        {
            // The other call reports the shard.
        }

        return violatedKeys;
    }

    private static IEnumerable<string> ViolatedKeysOf(Table table)
    {
        var violated = table.Rules.Where(rule => rule.State is RuleState.Violated);
        return violated.Select(rule => $"{rule.Words} of table '{table.Name}'");
    }
}
