using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Replica;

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
                value = checked(value + tally.ChangeOfValue());
            }

            return value;
        }
    }

    /// <summary>A new counter, whose rights its home shares out evenly.</summary>
    public static BoundedCounter Create(Tag id, CounterSettings settings, string home, string[] others)
    {
        var counter = new BoundedCounter(id, settings, home, []);
        foreach (var other in others)
        {
            foreach (var direction in Enum.GetValues<Direction>())
            {
                var share = settings.Room(settings.Initial, direction) / (others.Length + 1);
                counter = counter.Transfer(home, other, direction, share);
            }
        }

        return counter;
    }

    /// <summary>The regions that have or had rights.</summary>
    public HashSet<string> Regions()
    {
        HashSet<string> regions = [Home];
        foreach (var tally in Tallies)
        {
            regions.Add(tally.Region);
            if (tally.Deed is not Deed.Spent)
            {
                regions.Add(tally.Other);
            }
        }

        return regions;
    }

    /// <summary>The rights of all regions together.</summary>
    public Int128 Room(Direction direction) => Settings.Room(Value, direction);

    /// <summary>Exact or too low for the region that holds this copy, which knows all that it has used.</summary>
    public Int128 RightsOf(string region, Direction direction)
    {
        var rights = region == Home ? Settings.Room(Settings.Initial, direction) : 0;
        foreach (ref readonly var tally in Tallies.AsSpan())
        {
            rights = checked(rights + tally.ChangeOfRights(region, direction));
        }

        return rights;
    }

    public Int128 Given(string from, string to, Direction direction) =>
        TotalOf(new Tally(from, Deed.Gave, direction, to, 0));

    /// <summary>The paper's increment and decrement.</summary>
    public BoundedCounter Spend(string region, Direction direction, Int128 amount)
    {
        RequireRights(region, direction, amount);
        return Honour(region, direction, amount);
    }

    /// <summary>
    /// The same for rights that were set aside before. It must not fail: its transaction has committed.
    /// </summary>
    public BoundedCounter Honour(string region, Direction direction, Int128 amount) =>
        Raise(new Tally(region, Deed.Spent, direction, Other: "", amount));

    public BoundedCounter Transfer(string from, string to, Direction direction, Int128 amount)
    {
        RequireRights(from, direction, amount);
        return Raise(new Tally(from, Deed.Gave, direction, to, amount));
    }

    /// <summary>Gives the heir all rights that a lost region is known to have.</summary>
    public BoundedCounter TakeOver(string heir, string lost, Direction direction)
    {
        var rights = Int128.Max(RightsOf(lost, direction), 0);
        return Raise(new Tally(heir, Deed.Took, direction, lost, rights));
    }

    /// <summary>Takes the larger of each tally.</summary>
    /// <returns>This same object if the other has nothing new.</returns>
    public BoundedCounter Merge(BoundedCounter other)
    {
        if (other.Id != Id)
        {
            throw new ArgumentException("These are two different counters.", nameof(other));
        }

        var merged = this;
        foreach (var tally in other.Tallies)
        {
            if (tally.Total > merged.TotalOf(tally))
            {
                merged = merged.With(tally);
            }
        }

        return merged;
    }

    /// <summary>Whether this copy knows of deeds of a region that another copy, or the lack of one, does not.</summary>
    public bool KnowsMoreOf(string region, BoundedCounter? than)
    {
        var deeds = Tallies.Where(tally => tally.Region == region);
        return deeds.Any(tally => tally.Total > (than?.TotalOf(tally) ?? 0));
    }

    /// <summary>For a deployment that had no name for its region, and now has one.</summary>
    /// <returns>This same object for any other.</returns>
    public BoundedCounter Name(string region)
    {
        var getsName = Home is "" && region is not "";
        if (!getsName)
        {
            return this;
        }

        var tallies = Array.ConvertAll(Tallies, tally => tally with { Region = region });
        return this with { Home = region, Tallies = tallies };
    }

    public static BoundedCounter Read(RowReader reader)
    {
        var id = reader.Tag();
        var settings = CounterSettings.Read(reader);
        var home = reader.Text();
        var tallies = reader.List(Tally.Read);
        return new BoundedCounter(id, settings, home, tallies);
    }

    public static void Write(BoundedCounter counter, RowWriter writer)
    {
        writer.Tag(counter.Id);
        CounterSettings.Write(counter.Settings, writer);
        writer.Text(counter.Home);
        writer.List(counter.Tallies, Tally.Write);
    }

    private void RequireRights(string region, Direction direction, Int128 amount)
    {
        if (amount > 0 && amount > RightsOf(region, direction))
        {
            throw new InvalidOperationException("A region cannot use rights that it does not have.");
        }
    }

    /// <summary>Adds the step's total to the tally that counts the same thing.</summary>
    /// <returns>This same object if the step is empty.</returns>
    private BoundedCounter Raise(Tally step)
    {
        if (step.Total < 0)
        {
            throw new InvalidOperationException("A tally can only go up.");
        }

        if (step.Total == 0)
        {
            return this;
        }

        return With(step with { Total = checked(TotalOf(step) + step.Total) });
    }

    /// <returns>The position of the tally that counts the same thing, or else the first position after all.</returns>
    private int PositionOf(in Tally tally)
    {
        var position = 0;
        while (position < Tallies.Length && !Tallies[position].IsAbout(tally))
        {
            position++;
        }

        return position;
    }

    private Int128 TotalOf(in Tally tally)
    {
        var position = PositionOf(tally);
        return position < Tallies.Length ? Tallies[position].Total : 0;
    }

    private BoundedCounter With(Tally tally)
    {
        var position = PositionOf(tally);
        var tallies = new Tally[Math.Max(Tallies.Length, position + 1)];
        Tallies.CopyTo(tallies, 0);
        tallies[position] = tally;
        return this with { Tallies = tallies };
    }
}
