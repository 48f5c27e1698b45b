using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>The paper's rule for moving rights before they are needed: ask the richest region for half of the difference.</summary>
internal static class Rebalancer
{
    public static Int128 Wish(BoundedCounter state, string self, string giver, Direction direction) => (state.RightsOf(giver, direction) - state.RightsOf(self, direction)) / 2;

    /// <summary>What to ask of this region, if it is the richest of those within reach and we have less than half of what it has.</summary>
    public static Ask? AskOf(BoundedCounter state, string self, string giver, IEnumerable<string> reachable) => Enum.GetValues<Direction>()
        .Where(direction => state.RightsOf(self, direction) * 2 < state.RightsOf(giver, direction)
            && reachable.Append(giver).MaxBy(region => state.RightsOf(region, direction)) == giver
            && Wish(state, self, giver, direction) > 0)
        .Select(direction => new Ask(direction, 0, Wish(state, self, giver, direction)))
        .FirstOrDefault();
}
