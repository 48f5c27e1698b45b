using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters;

/// <summary>One increment or decrement. Its input is checked when it is made.</summary>
internal sealed class Step
{
    public Step(string name, Direction direction, long amount, bool isGlobal)
    {
        Name = Limits.CheckCounterName(name);
        if (amount <= 0)
        {
            throw Failure.Invalid("An amount must be a whole number from 1 to 9223372036854775807.");
        }

        Direction = direction;
        Amount = amount;
        IsGlobal = isGlobal;
    }

    /// <summary>The counter.</summary>
    public string Name { get; }

    public Direction Direction { get; }

    public long Amount { get; }

    /// <summary>Whether rights may be fetched from other regions.</summary>
    public bool IsGlobal { get; }

    public long SignedAmount => Direction is Direction.Up ? Amount : -Amount;
}

/// <summary>The rights that some steps on one counter take, and whether all of them allow fetching those.</summary>
internal readonly record struct Needs(Int128 Down, Int128 Up, bool IsGlobal)
{
    public static Needs Of(params ReadOnlySpan<Step> steps)
    {
        Int128 down = 0;
        Int128 up = 0;
        var isGlobal = true;
        foreach (var step in steps)
        {
            if (step.Direction is Direction.Down)
            {
                down += step.Amount;
            }
            else
            {
                up += step.Amount;
            }

            isGlobal &= step.IsGlobal;
        }

        return new Needs(down, up, isGlobal);
    }

    public Int128 this[Direction direction] => direction is Direction.Down ? Down : Up;
}
