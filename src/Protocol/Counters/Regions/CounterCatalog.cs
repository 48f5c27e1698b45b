using System.IO.Hashing;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>
/// Creates, finds, lists and deletes counters. One region, chosen by the name, decides whether a counter is new, so its
/// first rights are made once.
/// </summary>
internal sealed class CounterCatalog(
    Topology topology,
    Rows rows,
    RegionBooks books,
    Peers peers,
    CounterRoute route,
    ITagSource tags
)
{
    private const string DefineAgain = "The counter may or may not have been created. Define it again.";

    /// <returns>True if the counter is new.</returns>
    public async Task<bool> DefineAsync(string name, CounterSettings settings)
    {
        await books.CheckAsync();
        var note = await FindOrCreateAsync(Limits.CheckCounterName(name), settings);
        if (note.State!.Settings != settings)
        {
            throw Failure.CounterDiffers();
        }

        return note.IsNew;
    }

    /// <summary>A transaction that has reserved rights by now counts as coming before the delete.</summary>
    public async Task DeleteAsync(string name)
    {
        if (!topology.IsAlone)
        {
            throw Failure.Invalid(
                "With several regions a counter cannot be deleted: the others would bring it back, or go on "
                    + "spending its rights. Leave it unused, and give a new one another name."
            );
        }

        await books.CheckAsync();
        var seen = await route(Limits.CheckCounterName(name), new CounterCommand.Look());
        var counter = seen.Row?.State ?? throw Failure.NoCounter();
        await Failure.UnknownIfUnavailableAsync(
            route(name, new CounterCommand.Delete(counter.Id)),
            "The counter may or may not have been deleted. Read it to find out."
        );
    }

    /// <summary>Creates a counter of which this region is the home, unless it exists.</summary>
    public async Task<Note> CreateAsync(string name, CounterSettings settings)
    {
        // The name may have had another home before the regions changed, and a region whose stores are new may have had
        // others. If one of them has the counter, its answer brings it here.
        var answers = await peers.AskAllAsync([new Note(name)]);
        var others = await peers.LivingAsync();
        var home = await HomeOfAsync(name);
        var allHaveOurRegions = Array.TrueForAll(answers, answer => answer.Regions.SequenceEqual(topology.All));
        if (home != topology.Self || !allHaveOurRegions)
        {
            throw Failure.Unavailable(
                "The regions differ on which regions there are, so no counter can be created. "
                    + "Give them all the same Regions."
            );
        }

        await CheckHeardAsync(answers);

        // A counter that exists has another id, and so stays as it is.
        var created = BoundedCounter.Create(tags.Next(), settings, topology.Self, others);
        var storing = route(name, new CounterCommand.Absorb(created, topology.Self));
        var verdict = await Failure.UnknownIfUnavailableAsync(storing, DefineAgain);
        var stored = verdict.Row!.State;
        return new Note(name, stored, IsNew: stored.Id == created.Id);
    }

    /// <summary>
    /// Brings a counter that this region has not heard of yet. Throws if there is none, or if that cannot be told.
    /// </summary>
    public async Task FetchAsync(string name)
    {
        var answers = await peers.AskAllAsync([new Note(name)]);
        if (Array.Exists(answers, answer => answer.Notes[0].State is not null))
        {
            return;
        }

        // Only its home can say that there is none.
        var home = await HomeOfAsync(name);
        if (home == topology.Self)
        {
            await CheckHeardAsync(answers);
        }
        else if (!Array.Exists(answers, answer => answer.From == home))
        {
            throw Failure.Unavailable(
                $"This region has no such counter, and region '{home}', which would know of it, did not answer."
            );
        }

        throw Failure.NoCounter();
    }

    /// <summary>
    /// The durable states of the next counters, in the byte order of their names. They include every transaction that
    /// has committed, also if its silo died before it settled.
    /// </summary>
    public async Task<Note[]> ListAsync(string after, int limit)
    {
        List<Note> notes = [];
        var position = CounterRow.KeyOf(after);

        // A short page is the last, so one goes on past counters that were deleted between the scan and their read.
        while (notes.Count < limit)
        {
            var wanted = limit - notes.Count;
            var keys = await rows.ScanAsync(position, RowKey.EndOf(RowKind.Counter), wanted);
            var read = await Chunks.CollectAsync(keys, ReadSettledAsync);
            notes.AddRange(read.Where(note => note.State is not null));
            if (keys.Count < wanted)
            {
                break;
            }

            position = keys[^1];
        }

        return [.. notes];
    }

    /// <summary>A counter's durable state.</summary>
    public async Task<Note> ReadAsync(string name)
    {
        var row = await rows.ReadAsync<CounterRow>(CounterRow.KeyOf(name));
        return new Note(name, row?.Body.State.Name(topology.Self));
    }

    private async Task<Note> ReadSettledAsync(RowKey key)
    {
        var name = CounterRow.NameOf(key);
        var stored = await rows.ReadAsync<CounterRow>(key);
        var row = stored?.Body;
        if (row is { Reservations.Length: > 0 })
        {
            var settled = await route(name, new CounterCommand.Look());
            row = settled.Row;
        }

        return new Note(name, row?.State.Name(topology.Self));
    }

    private async Task<Note> FindOrCreateAsync(string name, CounterSettings settings)
    {
        var here = await route(name, new CounterCommand.Look());
        if (here.Row is not null)
        {
            return new Note(name, here.Row.State);
        }

        var home = await HomeOfAsync(name);
        if (home == topology.Self)
        {
            return await CreateAsync(name, settings);
        }

        // To ask first keeps a home that is out of reach from making the outcome unknown.
        var atHome = await peers.SendAsync(home, [new Note(name)]);
        if (atHome.Notes[0].State is not null)
        {
            return atHome.Notes[0];
        }

        var defining = peers.SendAsync(home, [new Note(name, Define: settings)]);
        var answer = await Failure.UnknownIfUnavailableAsync(defining, DefineAgain);
        return answer.Notes[0];
    }

    /// <summary>
    /// A home knows that a name is new only if every other region has just said so, or has been caught up with since
    /// the homes last changed.
    /// </summary>
    private async Task CheckHeardAsync(Letter[] answers)
    {
        var living = await peers.LivingAsync();
        var silent = living.Except(answers.Select(answer => answer.From));
        foreach (var region in silent)
        {
            var book = await books.GetAsync();
            if (!book.HasCaughtUp(region, topology))
            {
                throw Failure.Unavailable(
                    $"Region '{region}' has not been heard from since the regions changed, and may have this counter."
                );
            }
        }
    }

    /// <summary>
    /// Rendezvous hashing, so that a region that comes or goes changes the home of few names. An heir stands in for a
    /// lost home.
    /// </summary>
    private async Task<string> HomeOfAsync(string name)
    {
        if (topology.IsAlone)
        {
            return topology.Self;
        }

        var chosen = topology.All.MaxBy(WeightOf)!;
        var book = await books.ReadAsync();
        return RegionBook.HeirOf(chosen, book.Losses);

        ulong WeightOf(string region) => XxHash64.HashToUInt64(Limits.StrictUtf8.GetBytes($"{region}\0{name}"));
    }
}
