using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>What a command came to.</summary>
/// <param name="IsDone">False if rights were lacking, or the counter is.</param>
/// <param name="Row">The row just after the command, which is durable by the time a caller sees it; null if there is no counter.</param>
internal sealed record Verdict(bool IsDone, CounterRow? Row)
{
    public static Verdict Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return new Verdict(reader.Flag(), reader.Optional(CounterRow.Read));
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Flag(IsDone);
        writer.Optional(Row, CounterRow.Write);
        return writer.Finish();
    }
}

/// <summary>A request for rights.</summary>
/// <param name="Direction">Which rights.</param>
/// <param name="Need">What a waiting call lacks. It is given even if that leaves nothing.</param>
/// <param name="Wish">What would even things out. It is given up to half of what there is.</param>
internal sealed record Ask(Direction Direction, Int128 Need, Int128 Wish)
{
    public static Ask Read(RowReader reader) => new(reader.Flag() ? Direction.Up : Direction.Down, reader.Int128(), reader.Int128());

    public static void Write(Ask ask, RowWriter writer)
    {
        writer.Flag(ask.Direction is Direction.Up);
        writer.Int128(ask.Need);
        writer.Int128(ask.Wish);
    }
}

/// <summary>A pure step on a counter's row. All but a change may be repeated. The bytes only travel between silos.</summary>
internal abstract record CounterCommand
{
    public virtual Verdict Apply(CounterRow? row, string region) => row is null ? new(false, null) : ApplyTo(row, region) is { } next ? new(true, next) : new(false, row);

    public static CounterCommand Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return reader.Text() switch
        {
            nameof(Look) => new Look(),
            nameof(Reserve) => new Reserve(Reservation.Read(reader)),
            nameof(Settle) => new Settle(reader.Tag(), reader.Flag()),
            nameof(Absorb) => new Absorb(BoundedCounter.Read(reader), reader.Text(), reader.Optional(Ask.Read)),
            nameof(Inherit) => new Inherit(reader.List(r => r.Text())),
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

    /// <returns>The next row, or null if rights are lacking.</returns>
    protected abstract CounterRow? ApplyTo(CounterRow row, string region);

    protected virtual void Write(RowWriter writer)
    {
    }

    /// <summary>Reads the counter with every decided reservation settled.</summary>
    internal sealed record Look : CounterCommand
    {
        protected override CounterRow ApplyTo(CounterRow row, string region) => row;
    }

    /// <summary>An increment or a decrement. It never leaves the silo that took it.</summary>
    internal sealed record Change(Direction Direction, long Amount) : CounterCommand
    {
        protected override CounterRow? ApplyTo(CounterRow row, string region) =>
            row.Free(region, Direction) < Amount ? null : row with { State = row.State.Spend(region, Direction, Amount) };
    }

    internal sealed record Reserve(Reservation Reservation) : CounterCommand
    {
        protected override CounterRow? ApplyTo(CounterRow row, string region) => row.Reservations.Contains(Reservation) ? row
            : Array.Exists([Direction.Down, Direction.Up], direction => Reservation.Of(direction) > Int128.Max(row.Free(region, direction), 0)) ? null
            : row with { Reservations = [.. row.Reservations, Reservation] };

        protected override void Write(RowWriter writer) => Reservation.Write(Reservation, writer);
    }

    internal sealed record Settle(Tag Commit, bool Committed) : CounterCommand
    {
        protected override CounterRow ApplyTo(CounterRow row, string region) => row.Settle(region, Commit, Committed);

        protected override void Write(RowWriter writer)
        {
            writer.Tag(Commit);
            writer.Flag(Committed);
        }
    }

    /// <summary>Merges a region's state, or stores it if the counter is new here, and answers that region's request for rights.</summary>
    internal sealed record Absorb(BoundedCounter State, string From, Ask? Ask = null) : CounterCommand
    {
        /// <summary>Only this region raises its own tallies, so if another knows higher ones, this region has lost writes.</summary>
        public override Verdict Apply(CounterRow? row, string region) =>
            From != region && State.KnowsMoreOf(region, row?.State) ? new Verdict(false, row) : base.Apply(row ?? new CounterRow(State, []), region);

        protected override CounterRow? ApplyTo(CounterRow row, string region)
        {
            if (row.State.Id != State.Id)
            {
                return null;
            }

            // The paper's guard: a request that does not know of all that we have given is a repeat, or was answered by now.
            var state = row.State.Merge(State);
            if (Ask is var (direction, need, wish) && state.Given(region, From, direction) == State.Given(region, From, direction))
            {
                var free = (row with { State = state }).Free(region, direction);
                state = state.Transfer(region, From, direction, Int128.Max(Int128.Max(Int128.Min(need, free), Int128.Min(wish, free / 2)), 0));
            }

            return ReferenceEquals(state, row.State) ? row : row with { State = state };
        }

        protected override void Write(RowWriter writer)
        {
            BoundedCounter.Write(State, writer);
            writer.Text(From);
            writer.Optional(Ask, Ask.Write);
        }
    }

    internal sealed record Inherit(string[] Lost) : CounterCommand
    {
        protected override CounterRow ApplyTo(CounterRow row, string region)
        {
            var next = Lost.Aggregate(row.State, (state, lost) => state.TakeOver(region, lost, Direction.Down).TakeOver(region, lost, Direction.Up));
            return ReferenceEquals(next, row.State) ? row : row with { State = next };
        }

        protected override void Write(RowWriter writer) => writer.List(Lost, static (lost, w) => w.Text(lost));
    }
}
