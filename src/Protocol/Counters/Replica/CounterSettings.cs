using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>
/// What a counter is created with. A bound that is missing is that of a 64-bit number, so the value cannot overflow.
/// </summary>
internal sealed record CounterSettings(long? Min, long? Max, long Initial)
{
    /// <summary>Checks a caller's settings. Without a first value, it is the one nearest to zero.</summary>
    public static CounterSettings Of(long? min, long? max, long? initial)
    {
        if (min is null && max is null)
        {
            throw Failure.Invalid("A counter needs a lower bound, an upper bound or both.");
        }

        var least = min ?? long.MinValue;
        var most = max ?? long.MaxValue;
        if (least > most || initial < least || initial > most)
        {
            throw Failure.Invalid("A counter needs min <= initial <= max.");
        }

        return new CounterSettings(min, max, initial ?? Math.Clamp(0, least, most));
    }

    public long? BoundOf(Direction direction) => direction is Direction.Down ? Min : Max;

    /// <summary>How far a value is from the bound.</summary>
    public Int128 Room(Int128 value, Direction direction)
    {
        if (direction is Direction.Down)
        {
            return value - (Min ?? long.MinValue);
        }

        return (Max ?? long.MaxValue) - value;
    }

    public static CounterSettings Read(RowReader reader)
    {
        var min = reader.OptionalInt64();
        var max = reader.OptionalInt64();
        var initial = reader.Int64();
        try
        {
            return Of(min, max, initial);
        }
        catch (FailureException)
        {
            throw new InvalidDataException("A stored row is damaged: no counter can have these bounds.");
        }
    }

    public static void Write(CounterSettings settings, RowWriter writer)
    {
        writer.OptionalInt64(settings.Min);
        writer.OptionalInt64(settings.Max);
        writer.Int64(settings.Initial);
    }
}
