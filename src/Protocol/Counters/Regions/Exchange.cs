using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>
/// Keeps the regions converging (C2). Changed counters go out at once. What a crash has made a process forget goes
/// out with the next pass over all counters, which begins at every start and after every rest.
/// </summary>
internal sealed class Exchange(
    Topology topology,
    Outbox outbox,
    RegionBooks books,
    CounterCatalog catalog,
    Peers peers,
    CounterRoute route,
    TimeProvider clock,
    Timing timing
)
{
    // With nothing to say, a letter without notes goes out at every so many ticks, to show that the region is there.
    private const int QuietTicksPerLetter = 8;

    private readonly ConcurrentDictionary<string, string?> problems = new(
        topology.Others.ToDictionary(region => region, string? (_) => "It has not answered yet.")
    );

    /// <summary>For each other region, why the last letter to it failed, or null.</summary>
    public IReadOnlyDictionary<string, string?> Problems => problems;

    /// <param name="report">Hears when a region's problem changes.</param>
    /// <param name="cancellation">Ends it.</param>
    public Task RunAsync(Action<string, string?> report, CancellationToken cancellation) =>
        Task.WhenAll(topology.Others.Select(region => RunForAsync(region, report, cancellation)));

    private static string? ProblemOf(Link link, Loss? loss)
    {
        if (loss is not null)
        {
            return $"It is shut out; region '{loss.Heir}' has its rights.";
        }

        if (!link.HasOurRegions)
        {
            return "It has other Regions than this one, so no counter can be created.";
        }

        if (link.Clash is not null)
        {
            return $"Its counter '{link.Clash}' was created apart from ours, so the two never merge. Use another name.";
        }

        return null;
    }

    /// <returns>The first counter of which the answer has another than ours.</returns>
    private static string? FindClash(Note[] sent, Letter answer)
    {
        foreach (var (ours, theirs) in sent.Zip(answer.Notes))
        {
            if (ours.State is not null && ours.State.Id != theirs.State?.Id)
            {
                return ours.Name;
            }
        }

        return null;
    }

    private async Task RunForAsync(string region, Action<string, string?> report, CancellationToken cancellation)
    {
        var link = new Link(region) { RestingSince = clock.GetTimestamp() };
        while (true)
        {
            string? problem;
            try
            {
                problem = await TickAsync(link);
            }
            catch (Exception error)
            {
                problem = error.Message;
            }

            if (problem != problems[region])
            {
                problems[region] = problem;
                report(region, problem);
            }

            await Task.Delay(timing.ExchangeInterval, clock, cancellation);
        }
    }

    /// <returns>What is wrong with the region, or null.</returns>
    private async Task<string?> TickAsync(Link link)
    {
        // While letters fail, nothing else would tell this process of a takeover that another has made.
        var lettersFail = problems[link.Region] is not null;
        var book = lettersFail ? await books.ReadAsync() : await books.GetAsync();
        var loss = book.LossOf(link.Region);

        var changed = outbox.Take(link.Region);
        var outboxOverflowed = changed.Length == Outbox.Capacity;
        var hasRested = clock.GetElapsedTime(link.RestingSince) > timing.ExchangeRest;
        if (link.PassedUpTo is null && (outboxOverflowed || hasRested))
        {
            link.PassedUpTo = "";
        }

        await SendChangedAsync(link, loss, changed);
        if (link.PassedUpTo is not null)
        {
            await SendNextPageAsync(link, loss, link.PassedUpTo);
        }
        else if (changed.Length == 0)
        {
            await SendSignOfLifeAsync(link, loss, lettersFail);
        }

        var needsCatchingUp = loss is null && link.HasOurRegions && !book.HasCaughtUp(link.Region, topology);
        if (needsCatchingUp)
        {
            await peers.CatchUpAsync(link.Region);
        }

        return ProblemOf(link, loss);
    }

    private async Task SendChangedAsync(Link link, Loss? loss, string[] changed)
    {
        try
        {
            foreach (var chunk in changed.Chunk(Letter.MostNotes))
            {
                var notes = await Chunks.CollectAsync(chunk, catalog.ReadAsync);
                await SendAsync(link, loss, [.. notes]);
            }
        }
        catch
        {
            outbox.Add(link.Region, changed);
            throw;
        }
    }

    /// <summary>One page at each tick is the pass's throttle.</summary>
    private async Task SendNextPageAsync(Link link, Loss? loss, string after)
    {
        var page = await catalog.ListAsync(after, Letter.MostNotes);
        await SendAsync(link, loss, page);

        var mayBeMore = page.Length == Letter.MostNotes;
        link.PassedUpTo = mayBeMore ? page[^1].Name : null;
        link.RestingSince = clock.GetTimestamp();
    }

    private async Task SendSignOfLifeAsync(Link link, Loss? loss, bool lettersFail)
    {
        if (!lettersFail)
        {
            link.QuietTicks++;
        }

        if (lettersFail || link.QuietTicks % QuietTicksPerLetter == 0)
        {
            await SendAsync(link, loss, []);
        }
    }

    private async Task SendAsync(Link link, Loss? loss, Note[] notes)
    {
        if (loss is not null)
        {
            await InheritAsync(loss, notes);
            return;
        }

        var reachable = Array.FindAll(topology.Others, other => problems[other] is null);
        var answer = await peers.SendAsync(link.Region, Array.ConvertAll(notes, WithAsk));
        link.HasOurRegions = answer.Regions.SequenceEqual(topology.All);
        link.Clash ??= FindClash(notes, answer);

        Note WithAsk(Note note)
        {
            if (note.State is null)
            {
                return note;
            }

            return note with
            {
                Ask = Rebalancer.AskOf(note.State, topology.Self, link.Region, reachable),
            };
        }
    }

    /// <summary>
    /// Rights can still reach a lost region, from one that had not yet heard of the loss. Its heir takes them too.
    /// </summary>
    private async Task InheritAsync(Loss loss, Note[] notes)
    {
        if (!loss.IsSettled)
        {
            return;
        }

        var unclaimed = notes.Where(note => HasRights(note, Direction.Down) || HasRights(note, Direction.Up));
        await Chunks.JoinAsync(unclaimed, note => route(note.Name, new CounterCommand.Inherit([loss.Region])));

        bool HasRights(Note note, Direction direction) => note.State?.RightsOf(loss.Region, direction) > 0;
    }

    /// <summary>What this process remembers of its exchange with one region.</summary>
    private sealed class Link(string region)
    {
        public string Region => region;

        /// <summary>The last counter that the pass has sent; empty at its start, and null while it rests.</summary>
        public string? PassedUpTo { get; set; } = "";

        public long RestingSince { get; set; }

        public int QuietTicks { get; set; }

        /// <summary>Whether its last answer listed the same regions as ours.</summary>
        public bool HasOurRegions { get; set; }

        /// <summary>A counter that both have created apart.</summary>
        public string? Clash { get; set; }
    }
}
