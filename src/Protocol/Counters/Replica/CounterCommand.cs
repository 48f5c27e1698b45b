using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>
/// A pure step on a counter's row. One that changes nothing gives the same object back, and so causes no write. A
/// <see cref="Change"/> or a <see cref="Reserve"/> that is applied twice can spend twice, and a creation can bring back
/// a deleted counter, so the grains turn their second delivery away. The others may be repeated. The bytes only travel
/// between silos, and begin with the name of the command's type.
/// </summary>
internal abstract record CounterCommand
{
    public virtual Verdict Apply(CounterRow? row, string region)
    {
        if (row is null)
        {
            return new Verdict(IsDone: false, Row: null);
        }

        var next = ApplyTo(row, region);
        if (next is null)
        {
            return new Verdict(IsDone: false, row);
        }

        return new Verdict(IsDone: true, next);
    }

    /// <summary>
    /// As much of the verdict as the command's sender uses. A hot counter has a reservation for each transaction under
    /// way, and to send them all to each would cost the square of their number.
    /// </summary>
    public virtual Verdict Abridge(Verdict verdict) => verdict;

    public static CounterCommand Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return reader.Text() switch
        {
            nameof(Look) => new Look(),
            nameof(Reserve) => new Reserve(Reservation.Read(reader)),
            nameof(Settle) => Settle.Read(reader),
            nameof(Absorb) => Absorb.Read(reader),
            nameof(Inherit) => new Inherit(reader.Texts()),
            nameof(Delete) => new Delete(reader.Tag()),
            _ => throw Failure.Unavailable("The counter's silo runs an older release."),
        };
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Text(GetType().Name);
        Write(writer);
        return writer.Finish();
    }

    /// <returns>The next row, or null if rights are lacking or blocked.</returns>
    protected abstract CounterRow? ApplyTo(CounterRow row, string region);

    protected virtual void Write(RowWriter writer) { }

    /// <summary>
    /// Reads the counter. It does nothing itself: the cell settles every decided reservation before it answers one.
    /// </summary>
    internal sealed record Look : CounterCommand
    {
        protected override CounterRow ApplyTo(CounterRow row, string region) => row;
    }

    /// <summary>An increment or a decrement. It never leaves the silo that took it.</summary>
    internal sealed record Change(Direction Direction, long Amount) : CounterCommand
    {
        protected override CounterRow? ApplyTo(CounterRow row, string region)
        {
            if (!row.CanAfford(region, Direction, Amount) || row.Blocks(attempt: null))
            {
                return null;
            }

            return row.With(row.State.Spend(region, Direction, Amount));
        }
    }

    /// <summary>Sets rights aside for a transaction.</summary>
    internal sealed record Reserve(Reservation Reservation) : CounterCommand
    {
        /// <summary>One reservation stands for all that are ahead, which a silo of 0.1 can add up too.</summary>
        public override Verdict Abridge(Verdict verdict)
        {
            if (verdict is not { IsDone: true, Row: { } row })
            {
                return verdict;
            }

            Int128 down = 0;
            Int128 up = 0;
            foreach (var ahead in row.AheadOf(Reservation.CommitId))
            {
                down += ahead.Down;
                up += ahead.Up;
            }

            // No commit call has the id of an attempt, so the sender does not take this one for its own.
            var sum = new Reservation(Reservation.Attempt, CommitId: Reservation.Attempt.Id, down, up);
            return verdict with { Row = row with { Reservations = [sum] } };
        }

        protected override CounterRow? ApplyTo(CounterRow row, string region)
        {
            // This catches a repeat only until the reservation is settled.
            if (row.Reservations.Contains(Reservation))
            {
                return row;
            }

            var canGoDown = row.CanAfford(region, Direction.Down, Reservation.Down);
            var canGoUp = row.CanAfford(region, Direction.Up, Reservation.Up);
            if (!canGoDown || !canGoUp || row.Blocks(Reservation.Attempt))
            {
                return null;
            }

            return row with
            {
                Reservations = [.. row.Reservations, Reservation],
                Blocker = row.Blocker == Reservation.Attempt ? null : row.Blocker,
            };
        }

        protected override void Write(RowWriter writer) => Reservation.Write(Reservation, writer);
    }

    /// <summary>Spends or frees the rights of a transaction that has ended.</summary>
    internal sealed record Settle(Tag CommitId, bool Committed) : CounterCommand
    {
        public static Settle Read(RowReader reader)
        {
            var commit = reader.Tag();
            var committed = reader.Flag();
            return new Settle(commit, committed);
        }

        public override Verdict Abridge(Verdict verdict) => verdict with { Row = null };

        protected override CounterRow ApplyTo(CounterRow row, string region) => row.Settle(region, CommitId, Committed);

        protected override void Write(RowWriter writer)
        {
            writer.Tag(CommitId);
            writer.Flag(Committed);
        }
    }

    /// <summary>
    /// Merges a region's state, or stores it if the counter is new here, and answers that region's request for rights.
    /// </summary>
    internal sealed record Absorb(BoundedCounter State, string From, Ask? Ask = null) : CounterCommand
    {
        public static Absorb Read(RowReader reader)
        {
            var state = BoundedCounter.Read(reader);
            var from = reader.Text();
            var ask = reader.Optional(Ask.Read);
            return new Absorb(state, from, ask);
        }

        public override Verdict Apply(CounterRow? row, string region)
        {
            // Only this region raises its own tallies, so if another knows higher ones, this region has lost writes.
            var hasLostWrites = From != region && State.KnowsMoreOf(region, than: row?.State);
            if (hasLostWrites)
            {
                return new Verdict(IsDone: false, row);
            }

            return base.Apply(row ?? new CounterRow(State, []), region);
        }

        protected override CounterRow? ApplyTo(CounterRow row, string region)
        {
            if (row.State.Id != State.Id)
            {
                return null;
            }

            var merged = row.With(row.State.Merge(State));
            if (Ask is null)
            {
                return merged;
            }

            // The paper's guard: a request that does not know of all that we have given is a repeat, or was answered by
            // now.
            var given = merged.State.Given(region, From, Ask.Direction);
            var knownToAsker = State.Given(region, From, Ask.Direction);
            if (given != knownToAsker)
            {
                return merged;
            }

            var granted = Ask.GrantFrom(merged.Free(region, Ask.Direction));
            return merged.With(merged.State.Transfer(region, From, Ask.Direction, granted));
        }

        protected override void Write(RowWriter writer)
        {
            BoundedCounter.Write(State, writer);
            writer.Text(From);
            writer.Optional(Ask, Ask.Write);
        }
    }

    /// <summary>
    /// Removes the row, reservations and all. It names the counter by its id, so a late copy spares a new counter of
    /// the same name.
    /// </summary>
    internal sealed record Delete(Tag Id) : CounterCommand
    {
        public override Verdict Apply(CounterRow? row, string region) =>
            row?.State.Id == Id ? new Verdict(IsDone: true, Row: null) : base.Apply(row, region);

        protected override CounterRow ApplyTo(CounterRow row, string region) => row;

        protected override void Write(RowWriter writer) => writer.Tag(Id);
    }

    /// <summary>Takes over the rights of lost regions.</summary>
    internal sealed record Inherit(string[] Lost) : CounterCommand
    {
        protected override CounterRow ApplyTo(CounterRow row, string region)
        {
            var state = row.State;
            foreach (var lost in Lost)
            {
                state = state.TakeOver(region, lost, Direction.Down);
                state = state.TakeOver(region, lost, Direction.Up);
            }

            return row.With(state);
        }

        protected override void Write(RowWriter writer) => writer.Texts(Lost);
    }
}

/// <summary>Carries a command to a counter's row.</summary>
internal delegate Task<Verdict> CounterRoute(string name, CounterCommand command);
