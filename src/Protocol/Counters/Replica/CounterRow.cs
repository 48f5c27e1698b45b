using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>Rights that are set aside for a transaction. It takes effect if the status row names this commit call.</summary>
internal sealed record Reservation(Attempt Attempt, Tag Commit, Int128 Down, Int128 Up)
{
    public Int128 Of(Direction direction) => direction is Direction.Down ? Down : Up;

    public static Reservation Read(RowReader reader) => new(Attempt.Read(reader), reader.Tag(), reader.Int128(), reader.Int128());

    public static void Write(Reservation reservation, RowWriter writer)
    {
        Attempt.Write(reservation.Attempt, writer);
        writer.Tag(reservation.Commit);
        writer.Int128(reservation.Down);
        writer.Int128(reservation.Up);
    }
}

/// <summary>One region's row for a counter. Only the state is sent to other regions.</summary>
internal sealed record CounterRow(BoundedCounter State, Reservation[] Reservations) : IRowBody<CounterRow>
{
    public static RowKey KeyOf(string name) => RowKey.Of(RowKind.Counter, "", Limits.StrictUtf8.GetBytes(name));

    public static string NameOf(RowKey key) => Limits.StrictUtf8.GetString(key.Rest);

    /// <summary>The region's rights that no reservation holds. Those that a reservation would create do not count yet.</summary>
    public Int128 Free(string region, Direction direction)
    {
        var free = State.RightsOf(region, direction);
        foreach (var reservation in Reservations)
        {
            free -= reservation.Of(direction);
        }

        // What a lost region turns out to have used after all is a debt of its heir.
        foreach (ref readonly var tally in State.Tallies.AsSpan())
        {
            free += tally.Deed is Deed.Took && tally.Direction == direction && tally.Region == region ? Int128.Min(State.RightsOf(tally.Other, direction), 0) : 0;
        }

        return free;
    }

    public CounterRow Settle(string region, Tag commit, bool committed) => Array.Find(Reservations, reservation => reservation.Commit == commit) is not { } settled
        ? this
        : new CounterRow(
            committed ? State.Honour(region, Direction.Down, settled.Down).Honour(region, Direction.Up, settled.Up) : State,
            Array.FindAll(Reservations, reservation => reservation.Commit != commit));

    public static CounterRow Decode(byte[] bytes) => Read(new RowReader(bytes));

    public static CounterRow Read(RowReader reader) => new(BoundedCounter.Read(reader), reader.List(Reservation.Read));

    public static void Write(CounterRow row, RowWriter writer)
    {
        BoundedCounter.Write(row.State, writer);
        writer.List(row.Reservations, Reservation.Write);
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        Write(this, writer);
        return writer.Finish();
    }
}
