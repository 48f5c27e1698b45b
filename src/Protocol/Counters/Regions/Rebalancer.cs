using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>
/// The paper's rule for moving rights before they are needed: ask the richest region for half of the difference.
/// </summary>
internal static class Rebalancer
{
    public static Int128 Wish(BoundedCounter state, string self, string giver, Direction direction)
    {
        var difference = state.RightsOf(giver, direction) - state.RightsOf(self, direction);
        return difference / 2;
    }

    /// <summary>
    /// What to ask of this region, if it is the richest of those within reach and we have less than half of what it
    /// has.
    /// </summary>
    public static Ask? AskOf(BoundedCounter state, string self, string giver, IEnumerable<string> reachable)
    {
        foreach (var direction in Enum.GetValues<Direction>())
        {
            var isPoor = state.RightsOf(self, direction) * 2 < state.RightsOf(giver, direction);
            if (!isPoor)
            {
                continue;
            }

            var richest = reachable.Append(giver).MaxBy(region => state.RightsOf(region, direction));
            var wish = Wish(state, self, giver, direction);
            if (richest == giver && wish > 0)
            {
                return new Ask(direction, Need: 0, wish);
            }
        }

        return null;
    }
}
