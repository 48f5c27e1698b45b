using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>
/// Rights that are set aside for a transaction. It takes effect if the status row names this commit call.
/// </summary>
internal sealed record Reservation(Attempt Attempt, Tag CommitId, Int128 Down, Int128 Up)
{
    public Int128 Of(Direction direction) => direction is Direction.Down ? Down : Up;

    public static Reservation Read(RowReader reader)
    {
        var attempt = Attempt.Read(reader);
        var commit = reader.Tag();
        var down = reader.Int128();
        var up = reader.Int128();
        return new Reservation(attempt, commit, down, up);
    }

    public static void Write(Reservation reservation, RowWriter writer)
    {
        Attempt.Write(reservation.Attempt, writer);
        writer.Tag(reservation.CommitId);
        writer.Int128(reservation.Down);
        writer.Int128(reservation.Up);
    }
}

/// <summary>One region's row for a counter. Only the state is sent to other regions.</summary>
internal sealed record CounterRow(BoundedCounter State, Reservation[] Reservations) : IRowBody<CounterRow>
{
    /// <summary>
    /// The oldest attempt that has appended a block, because it could not get its reservation in. Until it has, or has
    /// ended, nobody younger takes rights.
    /// </summary>
    public Attempt? Blocker { get; init; }

    public bool NamesAttempts => Reservations.Length > 0 || Blocker is not null;

    public static RowKey KeyOf(string name) => RowKey.Of(RowKind.Counter, "", Limits.StrictUtf8.GetBytes(name));

    public static string NameOf(RowKey key) => Limits.StrictUtf8.GetString(key.Rest);

    /// <summary>The attempts that have rights set aside here.</summary>
    public Attempt[] Attempts() => [.. Reservations.Select(reservation => reservation.Attempt).Distinct()];

    /// <summary>The reservations that came before that of this commit call.</summary>
    public IEnumerable<Reservation> AheadOf(Tag commit) =>
        Reservations.TakeWhile(reservation => reservation.CommitId != commit);

    /// <summary>Whether this attempt, or a single change (null), must wait for the block.</summary>
    public bool Blocks(Attempt? attempt) =>
        Blocker is not null && (attempt is null || Blocker.Priority.Outranks(attempt.Priority));

    /// <summary>
    /// The region's rights that no reservation holds. Those that a reservation would create do not count yet. It is
    /// below zero only while an heir is in debt.
    /// </summary>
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
            var isInheritance = tally.Deed is Deed.Took && tally.Direction == direction && tally.Region == region;
            if (isInheritance)
            {
                free += Int128.Min(State.RightsOf(tally.Other, direction), 0);
            }
        }

        return free;
    }

    /// <summary>The test that keeps C1: a region uses only rights that are its own and free.</summary>
    public bool CanAfford(string region, Direction direction, Int128 amount) =>
        amount <= 0 || amount <= Free(region, direction);

    /// <returns>This same object if the state is the same object.</returns>
    public CounterRow With(BoundedCounter state) => ReferenceEquals(state, State) ? this : this with { State = state };

    /// <summary>
    /// Removes a reservation, and spends its rights if it was committed. To repeat that changes nothing.
    /// </summary>
    public CounterRow Settle(string region, Tag commit, bool committed)
    {
        var settled = Array.Find(Reservations, reservation => reservation.CommitId == commit);
        if (settled is null)
        {
            return this;
        }

        var state = State;
        if (committed)
        {
            state = state.Honour(region, Direction.Down, settled.Down);
            state = state.Honour(region, Direction.Up, settled.Up);
        }

        var others = Array.FindAll(Reservations, reservation => reservation.CommitId != commit);
        return this with { State = state, Reservations = others };
    }

    public static CounterRow Decode(byte[] bytes) => Read(new RowReader(bytes));

    public static CounterRow Read(RowReader reader)
    {
        var state = BoundedCounter.Read(reader);
        var reservations = reader.List(Reservation.Read);
        var waiting = Block.ReadAppended(reader).Select(block => block.Attempt);
        return new CounterRow(state, reservations) { Blocker = Block.OldestOf(waiting) };
    }

    public static void Write(CounterRow row, RowWriter writer)
    {
        BoundedCounter.Write(row.State, writer);
        writer.List(row.Reservations, Reservation.Write);
        if (row.Blocker is not null)
        {
            new Block(row.Blocker).Write(writer);
        }
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        Write(this, writer);
        return writer.Finish();
    }
}
