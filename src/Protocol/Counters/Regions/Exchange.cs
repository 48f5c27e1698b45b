using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>
/// Keeps the regions converging (C2). Changed counters go out at once. What a crash has made a process forget goes
/// out with the next pass over all counters, which begins at every start and after every rest.
/// </summary>
internal sealed class Exchange(Topology topology, Outbox outbox, RegionBooks books, CounterCatalog catalog, Peers peers, CounterRoute route, TimeProvider clock, Timing timing)
{
    private readonly ConcurrentDictionary<string, string?> problems = new(topology.Others.Select(region => KeyValuePair.Create(region, (string?)"It has not answered yet.")));

    /// <summary>For each other region, why the last letter to it failed, or null.</summary>
    public IReadOnlyDictionary<string, string?> Problems => problems;

    /// <param name="report">Hears when a region's problem changes.</param>
    /// <param name="cancellation">Ends it.</param>
    public Task RunAsync(Action<string, string?> report, CancellationToken cancellation) => Task.WhenAll(topology.Others.Select(async region =>
    {
        var pass = new Pass(clock.GetTimestamp());
        while (true)
        {
            string? problem;
            try
            {
                // While letters fail, nothing else would tell this process of a takeover that another has made.
                var book = problems[region] is null ? await books.GetAsync() : await books.ReadAsync();
                problem = await SendAsync(region, book.LossOf(region), pass);
                await (book.LossOf(region) is null && pass.IsInEra && !book.HasCaughtUp(region, topology) ? peers.CatchUpAsync(region) : Task.CompletedTask);
            }
            catch (Exception error)
            {
                problem = error.Message;
            }

            if (problems[region] != (problems[region] = problem))
            {
                report(region, problem);
            }

            await Task.Delay(timing.ExchangeInterval, clock, cancellation);
        }
    }));

    private async Task<string?> SendAsync(string region, Loss? loss, Pass pass)
    {
        var changed = outbox.Take(region);
        if (changed.Length == Outbox.Capacity || (pass.After is null && clock.GetElapsedTime(pass.Since) > timing.ExchangeRest))
        {
            pass.After ??= "";
        }

        try
        {
            foreach (var chunk in changed.Chunk(Letter.MostNotes))
            {
                await SendAsync(region, loss, [.. await Budget.CollectAsync(chunk, catalog.ReadAsync)], pass);
            }
        }
        catch
        {
            outbox.Add(region, changed);
            throw;
        }

        // One page at each tick is the pass's throttle. A letter without notes shows that the region is there.
        if (pass.After is not null || (changed is [] && (problems[region] is not null || ++pass.QuietTicks % 8 == 0)))
        {
            var page = pass.After is null ? [] : await catalog.ListAsync(pass.After, Letter.MostNotes);
            await SendAsync(region, loss, page, pass);
            (pass.After, pass.Since) = (page.Length == Letter.MostNotes ? page[^1].Name : null, pass.After is null ? pass.Since : clock.GetTimestamp());
        }

        return loss is not null ? $"It is shut out; region '{loss.Heir}' has its rights."
            : !pass.IsInEra ? "It has other Regions than this one, so no counter can be created."
            : pass.Clash is null ? null : $"Its counter '{pass.Clash}' was created apart from ours, so the two never merge. Use another name.";
    }

    private async Task SendAsync(string region, Loss? loss, Note[] notes, Pass pass)
    {
        if (loss is not null)
        {
            // Rights can still reach a lost region, from one that had not yet heard of the loss.
            var unclaimed = notes.Where(note => loss.IsSettled && (note.State?.RightsOf(region, Direction.Down) > 0 || note.State?.RightsOf(region, Direction.Up) > 0));
            await Budget.CollectAsync(unclaimed, note => route(note.Name, new CounterCommand.Inherit([region])));
            return;
        }

        var reachable = Array.FindAll(topology.Others, other => problems[other] is null);
        var answer = await peers.SendAsync(region, Array.ConvertAll(notes, note => note.State is null ? note : note with { Ask = Rebalancer.AskOf(note.State, topology.Self, region, reachable) }));
        pass.IsInEra = answer.Regions.SequenceEqual(topology.All);
        pass.Clash ??= notes.Zip(answer.Notes).FirstOrDefault(pair => pair.First.State is { } own && own.Id != pair.Second.State?.Id).First?.Name;
    }

    private sealed class Pass(long since)
    {
        /// <summary>The last counter sent; null while resting.</summary>
        public string? After { get; set; } = "";

        public long Since { get; set; } = since;

        public int QuietTicks { get; set; }

        public bool IsInEra { get; set; }

        public string? Clash { get; set; }
    }
}
