using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>The rights that a counter's heir took. The lost regions may have spent up to this much unseen.</summary>
internal sealed record Inheritance(string Counter, Int128? Decrement, Int128? Increment);

/// <summary>
/// An operator's act: shuts regions out for good, and gives their rights to this one. It may be run again.
/// </summary>
internal sealed class Takeover(
    Topology topology,
    RegionBooks books,
    CounterCatalog catalog,
    Peers peers,
    CounterRoute route
)
{
    public async Task<List<Inheritance>> RunAsync(string[] lost)
    {
        await books.CheckAsync();
        if (lost.Length == 0 || !Array.TrueForAll(lost, topology.Others.Contains))
        {
            var others = topology.IsAlone ? "there are none" : string.Join(", ", topology.Others);
            throw Failure.Invalid($"Name one or more of the other regions: {others}.");
        }

        // Nothing begins unless every survivor answers.
        var living = await peers.LivingAsync();
        string[] survivors = [.. living.Except(lost)];
        await Branches.JoinAsync(Array.ConvertAll(survivors, region => peers.SendAsync(region, [])));

        var taking = TakeAsync(lost, survivors);
        return await Failure.UnknownIfUnavailableAsync(
            taking,
            "The takeover may have begun. Run it again to finish it."
        );
    }

    /// <returns>Null for a direction that has no bound.</returns>
    private static Int128? Taken(BoundedCounter state, Direction direction, string[] lost)
    {
        if (state.Settings.BoundOf(direction) is null)
        {
            return null;
        }

        Int128 taken = 0;
        foreach (var tally in state.Tallies)
        {
            if (tally.Deed is Deed.Took && tally.Direction == direction && lost.Contains(tally.Other))
            {
                taken += tally.Total;
            }
        }

        return taken;
    }

    private async Task<List<Inheritance>> TakeAsync(string[] named, string[] survivors)
    {
        await AgreeAsync(named, survivors);

        // Whatever a lost region was to inherit comes to its heir too.
        var book = await books.GetAsync();
        string[] lost = [.. book.Losses.Select(loss => loss.Region).Where(region => IsOurs(region, book.Losses))];

        // A survivor may know of rights that the lost region spent or gave away, which must not be taken.
        await Branches.JoinAsync(Array.ConvertAll(survivors, peers.CatchUpAsync));
        await books.ChangeAsync(stored => stored.WithSettled(lost));

        List<Inheritance> taken = [];
        var page = await catalog.ListAsync(after: "", Letter.MostNotes);
        while (page.Length > 0)
        {
            var inherited = await Chunks.CollectAsync(page, note => InheritAsync(note.Name, lost));
            taken.AddRange(inherited.Where(counter => counter.Decrement > 0 || counter.Increment > 0));
            page = await catalog.ListAsync(after: page[^1].Name, Letter.MostNotes);
        }

        return taken;
    }

    /// <summary>
    /// Every survivor shuts the regions out, and must name us as their heir. All would-be heirs go through the
    /// survivors in one order, so the first survivor's book decides between them.
    /// </summary>
    private async Task AgreeAsync(string[] lost, string[] survivors)
    {
        var proposed = Array.ConvertAll(lost, region => new Loss(region, Heir: topology.Self));
        foreach (var region in survivors.Append(topology.Self).Order(StringComparer.Ordinal))
        {
            var losses = await ProposeAsync(region, proposed);
            var anothers = Array.Find(losses, loss => lost.Contains(loss.Region) && !IsOurs(loss.Region, losses));
            if (anothers is not null)
            {
                throw new FailureException(
                    FailureCode.AlreadyExists,
                    $"Region '{anothers.Heir}' is the heir of region '{anothers.Region}'. "
                        + "If its takeover was cut short, run it there again."
                );
            }
        }
    }

    /// <returns>The losses in that region's book afterwards.</returns>
    private async Task<Loss[]> ProposeAsync(string region, Loss[] proposed)
    {
        if (region == topology.Self)
        {
            var book = await books.ChangeAsync(stored => stored.With(proposed));
            return book.Losses;
        }

        var answer = await peers.SendAsync(region, [], proposed: proposed);
        return answer.Losses;
    }

    private bool IsOurs(string lost, Loss[] losses) => RegionBook.HeirOf(lost, losses) == topology.Self;

    private async Task<Inheritance> InheritAsync(string name, string[] lost)
    {
        var verdict = await route(name, new CounterCommand.Inherit(lost));
        var state = verdict.Row!.State;
        return new Inheritance(name, Taken(state, Direction.Down, lost), Taken(state, Direction.Up, lost));
    }
}
