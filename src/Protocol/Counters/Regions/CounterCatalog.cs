using System.IO.Hashing;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>Creates, finds and lists counters. One region, chosen by the name, decides whether a counter is new, so its first rights are made once.</summary>
internal sealed class CounterCatalog(Topology topology, Rows rows, RegionBooks books, Peers peers, CounterRoute route, ITagSource tags)
{
    private const string DefineAgain = "The counter may or may not have been created. Define it again.";

    /// <returns>True if the counter is new.</returns>
    public async Task<bool> DefineAsync(string name, CounterSettings settings)
    {
        await books.CheckAsync();
        var (state, isNew) = ((await route(Limits.CheckCounterName(name), new CounterCommand.Look())).Row?.State, false);
        if (state is null && await HomeOfAsync(name) is var home)
        {
            var note = home == topology.Self ? await CreateAsync(name, settings) : await CreateAtAsync(home, name, settings);
            (state, isNew) = (note.State!, note.IsNew);
        }

        return state.Settings == settings ? isNew : throw Failure.CounterDiffers();
    }

    /// <summary>Creates a counter of which this region is the home, unless it exists.</summary>
    public async Task<Note> CreateAsync(string name, CounterSettings settings)
    {
        // The name may have had another home before the regions changed, and a region whose stores are new may have had others.
        var (answers, others) = (await peers.AskAllAsync([new Note(name)]), await peers.LivingAsync());
        if (await HomeOfAsync(name) != topology.Self || Array.Exists(answers, answer => !answer.Regions.SequenceEqual(topology.All)))
        {
            throw Failure.Unavailable("The regions differ on which regions there are, so no counter can be created. Give them all the same Regions.");
        }

        await CheckHeardAsync(answers);

        var created = BoundedCounter.Create(tags.Next(), settings, topology.Self, others);
        var stored = (await Failure.UnknownIfUnavailableAsync(route(name, new CounterCommand.Absorb(created, topology.Self)), DefineAgain)).Row!.State;
        return new Note(name, stored, IsNew: stored.Id == created.Id);
    }

    /// <summary>Brings a counter that this region has not heard of yet. Throws if there is none, or if that cannot be told.</summary>
    public async Task FetchAsync(string name)
    {
        var answers = await peers.AskAllAsync([new Note(name)]);
        if (!Array.Exists(answers, answer => answer.Notes[0].State is not null) && await HomeOfAsync(name) is var home)
        {
            await (home == topology.Self ? CheckHeardAsync(answers) : Task.CompletedTask);
            throw home == topology.Self || Array.Exists(answers, answer => answer.From == home)
                ? Failure.NoCounter()
                : Failure.Unavailable($"This region has no such counter, and region '{home}', which would know of it, did not answer.");
        }
    }

    /// <summary>The durable states of the next counters, in the byte order of their names.</summary>
    public async Task<Note[]> ListAsync(string after, int limit)
    {
        var keys = await rows.ScanAsync(CounterRow.KeyOf(after), RowKey.EndOf(RowKind.Counter), limit);
        return [.. await Budget.CollectAsync(keys, key => ReadAsync(CounterRow.NameOf(key)))];
    }

    public async Task<Note> ReadAsync(string name) => new(name, (await rows.ReadAsync<CounterRow>(CounterRow.KeyOf(name)))?.Body.State.Name(topology.Self));

    private async Task<Note> CreateAtAsync(string home, string name, CounterSettings settings) => (await peers.SendAsync(home, [new Note(name)])).Notes[0] is { State: not null } existing
        ? existing
        : (await Failure.UnknownIfUnavailableAsync(peers.SendAsync(home, [new Note(name, Define: settings)]), DefineAgain)).Notes[0];

    /// <summary>A home knows that a name is new only if every other region has just said so, or has been caught up with since the homes last changed.</summary>
    private async Task CheckHeardAsync(Letter[] answers)
    {
        foreach (var region in (await peers.LivingAsync()).Except(answers.Select(answer => answer.From)))
        {
            if (!(await books.GetAsync()).HasCaughtUp(region, topology))
            {
                throw Failure.Unavailable($"Region '{region}' has not been heard from since the regions changed, and may have this counter.");
            }
        }
    }

    /// <summary>Rendezvous hashing, so that a region that comes or goes changes the home of few names. An heir stands in for a lost home.</summary>
    private async Task<string> HomeOfAsync(string name) => topology.Others is []
        ? topology.Self
        : RegionBook.HeirOf(topology.All.MaxBy(region => XxHash64.HashToUInt64(Limits.StrictUtf8.GetBytes($"{region}\0{name}")))!, (await books.ReadAsync()).Losses);
}
