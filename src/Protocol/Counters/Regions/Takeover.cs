using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>The rights that a counter's heir took. The lost regions may have spent up to this much unseen.</summary>
internal sealed record Inheritance(string Counter, Int128? Decrement, Int128? Increment);

/// <summary>An operator's act: shuts regions out for good, and gives their rights to this one. It may be run again.</summary>
internal sealed class Takeover(Topology topology, RegionBooks books, CounterCatalog catalog, Peers peers, CounterRoute route)
{
    public async Task<List<Inheritance>> RunAsync(string[] lost)
    {
        await books.CheckAsync();
        if (lost is [] || !Array.TrueForAll(lost, topology.Others.Contains))
        {
            throw Failure.Invalid($"Name one or more of the other regions: {string.Join(", ", topology.Others.DefaultIfEmpty("there are none"))}.");
        }

        string[] survivors = [.. (await peers.LivingAsync()).Except(lost)];
        await Branches.CollectAsync(survivors.Select(region => peers.SendAsync(region, [])));
        return await Failure.UnknownIfUnavailableAsync(TakeAsync(lost, survivors), "The takeover may have begun. Run it again to finish it.");
    }

    private async Task<List<Inheritance>> TakeAsync(string[] lost, string[] survivors)
    {
        await AgreeAsync(lost, survivors);

        // Whatever a lost region was to inherit comes to its heir too.
        var losses = (await books.GetAsync()).Losses;
        lost = [.. losses.Select(loss => loss.Region).Where(region => RegionBook.HeirOf(region, losses) == topology.Self)];

        // A survivor may know of rights that the lost region spent or gave away, which must not be taken.
        await Branches.JoinAsync(Array.ConvertAll(survivors, peers.CatchUpAsync));

        await books.ChangeAsync(book => book with { Losses = Array.ConvertAll(book.Losses, loss => lost.Contains(loss.Region) ? loss with { IsSettled = true } : loss) });
        List<Inheritance> taken = [];
        for (var after = ""; await catalog.ListAsync(after, Letter.MostNotes) is [.., var last] page; after = last.Name)
        {
            taken.AddRange((await Budget.CollectAsync(page, note => InheritAsync(note.Name, lost))).Where(counter => counter.Decrement > 0 || counter.Increment > 0));
        }

        return taken;
    }

    /// <summary>
    /// Every survivor shuts the regions out, and must name us as their heir. All would-be heirs go through the survivors
    /// in one order, so the first survivor's book decides between them.
    /// </summary>
    private async Task AgreeAsync(string[] lost, string[] survivors)
    {
        var claims = Array.ConvertAll(lost, region => new Loss(region, topology.Self));
        foreach (var region in survivors.Append(topology.Self).Order(StringComparer.Ordinal))
        {
            var losses = region == topology.Self ? (await books.ChangeAsync(book => book.With(claims))).Losses : (await peers.SendAsync(region, [], proposed: claims)).Losses;
            if (Array.Find(losses, loss => lost.Contains(loss.Region) && RegionBook.HeirOf(loss.Region, losses) != topology.Self) is { } other)
            {
                throw new FailureException(FailureCode.AlreadyExists, $"Region '{other.Heir}' is the heir of region '{other.Region}'. If its takeover was cut short, run it there again.");
            }
        }
    }

    private async Task<Inheritance> InheritAsync(string name, string[] lost)
    {
        var state = (await route(name, new CounterCommand.Inherit(lost))).Row!.State;
        return new Inheritance(name, Taken(Direction.Down), Taken(Direction.Up));

        Int128? Taken(Direction direction) => state.Settings.BoundOf(direction) is null ? null : state.Tallies
            .Where(tally => tally.Deed is Deed.Took && tally.Direction == direction && lost.Contains(tally.Other))
            .Aggregate(Int128.Zero, (sum, tally) => sum + tally.Total);
    }
}
