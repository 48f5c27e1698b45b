using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Grains.Coordinators;

/// <summary>Translates between the contract's messages on counters and the protocol's types.</summary>
internal static class CounterTranslation
{
    public static Step ToStep(this CounterChange? change)
    {
        Input.Require(change, "A change");
        Input.RequireDefined(change.Kind);
        Input.RequireDefined(change.Scope);
        var direction = change.Kind is CounterChangeKind.Increment ? Direction.Up : Direction.Down;
        return new Step(change.Counter, direction, change.Amount, isGlobal: change.Scope is CounterScope.Global);
    }

    public static CounterState ToMessage(this BoundedCounter counter, string name, Topology topology)
    {
        List<RegionRights> rights = [];
        foreach (var region in counter.Regions().Union(topology.All).Order(StringComparer.Ordinal))
        {
            var decrement = RightsOf(counter, region, Direction.Down);
            var increment = RightsOf(counter, region, Direction.Up);
            rights.Add(new RegionRights(region is "" ? "local" : region, decrement, increment));
        }

        var value = long.CreateSaturating(counter.Value);
        return new CounterState(name, value, counter.Settings.Min, counter.Settings.Max, [.. rights]);
    }

    /// <returns>Null for a direction that has no bound.</returns>
    private static ulong? RightsOf(BoundedCounter counter, string region, Direction direction)
    {
        if (counter.Settings.BoundOf(direction) is null)
        {
            return null;
        }

        return ulong.CreateSaturating(counter.RightsOf(region, direction));
    }
}
