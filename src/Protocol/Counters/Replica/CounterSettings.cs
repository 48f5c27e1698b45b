using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>What a counter is created with. A bound that is missing is that of a 64-bit number, so the value cannot overflow.</summary>
internal sealed record CounterSettings(long? Min, long? Max, long Initial)
{
    public static CounterSettings Of(long? min, long? max, long? initial)
    {
        var (least, most) = (min ?? long.MinValue, max ?? long.MaxValue);
        return (min ?? max) is null ? throw Failure.Invalid("A counter needs a lower bound, an upper bound or both.")
            : least > most || initial < least || initial > most ? throw Failure.Invalid("A counter needs min <= initial <= max.")
            : new CounterSettings(min, max, initial ?? Math.Clamp(0, least, most));
    }

    public long? BoundOf(Direction direction) => direction is Direction.Down ? Min : Max;

    /// <summary>How far a value is from the bound.</summary>
    public Int128 Room(Int128 value, Direction direction) => direction is Direction.Down ? value - (Min ?? long.MinValue) : (Max ?? long.MaxValue) - value;

    public static CounterSettings Read(RowReader reader) => Of(reader.Flag() ? reader.Int64() : null, reader.Flag() ? reader.Int64() : null, reader.Int64());

    public static void Write(CounterSettings settings, RowWriter writer)
    {
        foreach (var bound in (ReadOnlySpan<long?>)[settings.Min, settings.Max])
        {
            if (writer.Flag(bound is not null))
            {
                writer.Int64(bound!.Value);
            }
        }

        writer.Int64(settings.Initial);
    }
}
