using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

/// <summary>Which way a change moves the value, and so which rights it uses. Stored by number.</summary>
internal enum Direction
{
    Down = 0,
    Up = 1,
}

/// <summary>Stored by number.</summary>
internal enum Deed
{
    /// <summary>The region moved the value. That uses rights of this direction and creates as many of the other.</summary>
    Spent = 0,

    /// <summary>The region gave rights to the other.</summary>
    Gave = 1,

    /// <summary>The region took over rights of the other, which is lost.</summary>
    Took = 2,
}

/// <summary>One entry of the paper's R and U. Only its region ever raises it, and it is wide enough never to wrap.</summary>
internal readonly record struct Tally(string Region, Deed Deed, Direction Direction, string Other, Int128 Total)
{
    public bool IsAbout(in Tally other) => Deed == other.Deed && Direction == other.Direction && Region == other.Region && Other == other.Other;
}

/// <summary>The Bounded Counter paper's replicated value, with the rights for both bounds.</summary>
/// <param name="Id">Drawn when it is created. Two counters of one name that were created apart never merge.</param>
/// <param name="Settings">Its bounds and its first value.</param>
/// <param name="Home">The region that created it, and so had all its first rights.</param>
/// <param name="Tallies">Everything that has happened since.</param>
internal sealed record BoundedCounter(Tag Id, CounterSettings Settings, string Home, Tally[] Tallies)
{
    public Int128 Value
    {
        get
        {
            Int128 value = Settings.Initial;
            foreach (ref readonly var tally in Tallies.AsSpan())
            {
                value = checked(value + (tally.Deed is not Deed.Spent ? 0 : tally.Direction is Direction.Up ? tally.Total : -tally.Total));
            }

            return value;
        }
    }

    public IEnumerable<string> Regions => Tallies.SelectMany(tally => tally.Deed is Deed.Spent ? [tally.Region] : new[] { tally.Region, tally.Other }).Append(Home).Distinct();

    /// <summary>A new counter, whose rights its home shares out evenly.</summary>
    public static BoundedCounter Create(Tag id, CounterSettings settings, string home, string[] others) => others
        .SelectMany(_ => Enum.GetValues<Direction>(), (other, direction) => (To: other, Direction: direction))
        .Aggregate(
            new BoundedCounter(id, settings, home, []),
            (counter, share) => counter.Transfer(home, share.To, share.Direction, settings.Room(settings.Initial, share.Direction) / (others.Length + 1)));

    /// <summary>The rights of all regions together.</summary>
    public Int128 Room(Direction direction) => Settings.Room(Value, direction);

    /// <summary>Exact or too low for the region that holds this copy, which knows all that it has used.</summary>
    public Int128 RightsOf(string region, Direction direction)
    {
        var rights = region == Home ? Settings.Room(Settings.Initial, direction) : 0;
        foreach (ref readonly var tally in Tallies.AsSpan())
        {
            var gain = tally.Deed is Deed.Spent
                ? tally.Region != region ? 0 : tally.Direction == direction ? -1 : 1
                : tally.Direction != direction ? 0 : (tally.Deed is Deed.Gave ? 1 : -1) * ((tally.Other == region ? 1 : 0) - (tally.Region == region ? 1 : 0));
            rights = gain == 0 ? rights : checked(gain > 0 ? rights + tally.Total : rights - tally.Total);
        }

        return rights;
    }

    public Int128 Given(string from, string to, Direction direction) => TotalOf(new Tally(from, Deed.Gave, direction, to, 0));

    /// <summary>The paper's increment and decrement.</summary>
    public BoundedCounter Spend(string region, Direction direction, Int128 amount) => Raise(new Tally(region, Deed.Spent, direction, "", amount), payer: region);

    /// <summary>The same for rights that were set aside before. It must not fail: its transaction has committed.</summary>
    public BoundedCounter Honour(string region, Direction direction, Int128 amount) => Raise(new Tally(region, Deed.Spent, direction, "", amount), payer: null);

    public BoundedCounter Transfer(string from, string to, Direction direction, Int128 amount) => Raise(new Tally(from, Deed.Gave, direction, to, amount), payer: from);

    /// <summary>Gives the heir all rights that a lost region is known to have.</summary>
    public BoundedCounter TakeOver(string heir, string lost, Direction direction) => Raise(new Tally(heir, Deed.Took, direction, lost, Int128.Max(RightsOf(lost, direction), 0)), payer: lost);

    /// <returns>This same object if the other has nothing new.</returns>
    public BoundedCounter Merge(BoundedCounter other) => other.Id != Id
        ? throw new ArgumentException("These are two different counters.", nameof(other))
        : other.Tallies.Aggregate(this, (merged, tally) => tally.Total > merged.TotalOf(tally) ? merged.With(tally) : merged);

    /// <summary>Whether this copy knows of deeds of a region that another copy, or the lack of one, does not.</summary>
    public bool KnowsMoreOf(string region, BoundedCounter? than) => Array.Exists(Tallies, tally => tally.Region == region && tally.Total > (than?.TotalOf(tally) ?? 0));

    /// <summary>For a deployment that had no name for its region, and now has one.</summary>
    public BoundedCounter Name(string region) => Home is not "" || region is "" ? this : this with { Home = region, Tallies = Array.ConvertAll(Tallies, tally => tally with { Region = region }) };

    public static BoundedCounter Read(RowReader reader) => new(
        reader.Tag(), CounterSettings.Read(reader), reader.Text(), reader.List(r => new Tally(r.Text(), (Deed)r.Int32(), (Direction)r.Int32(), r.Text(), r.Int128())));

    public static void Write(BoundedCounter counter, RowWriter writer)
    {
        writer.Tag(counter.Id);
        CounterSettings.Write(counter.Settings, writer);
        writer.Text(counter.Home);
        writer.List(counter.Tallies, static (tally, w) =>
        {
            w.Text(tally.Region);
            w.Int32((int)tally.Deed);
            w.Int32((int)tally.Direction);
            w.Text(tally.Other);
            w.Int128(tally.Total);
        });
    }

    private BoundedCounter Raise(Tally step, string? payer) => step.Total == 0 ? this
        : step.Total > 0 && (payer is null || step.Total <= RightsOf(payer, step.Direction)) ? With(step with { Total = checked(TotalOf(step) + step.Total) })
        : throw new InvalidOperationException("A region cannot use rights that it does not have.");

    private int IndexOf(in Tally tally)
    {
        var position = 0;
        while (position < Tallies.Length && !Tallies[position].IsAbout(tally))
        {
            position++;
        }

        return position;
    }

    private Int128 TotalOf(in Tally tally) => IndexOf(tally) is var position && position < Tallies.Length ? Tallies[position].Total : 0;

    private BoundedCounter With(Tally tally)
    {
        var position = IndexOf(tally);
        var tallies = new Tally[Math.Max(Tallies.Length, position + 1)];
        Tallies.CopyTo(tallies, 0);
        tallies[position] = tally;
        return this with { Tallies = tallies };
    }
}
