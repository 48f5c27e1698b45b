using Microsoft.Extensions.Time.Testing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Queries;

/// <summary>What indexes cost, in store calls and in round trips.</summary>
public sealed class QueryCostTests
{
    private readonly FakeTimeProvider clock = new();

    [Theory, InlineData(1), InlineData(64)]
    public async Task A_page_takes_one_scan_its_records_and_a_look_at_the_definition_whatever_the_shards(int shards)
    {
        var engine = new InlineEngine(clock, shards);
        var tickets = await engine.Db.DefineTicketsAsync();
        await tickets.FillAsync(200, queues: 2);

        var steps = Watch(engine);
        var page = await tickets.Query(Tickets.ByQueue, "q1").From(50).Descending().PageAsync(limit: 20);

        Assert.Equal(20, page.Items.Count);
        Assert.Equal("Index 1, Record 20, TableCopy 1", Summary(steps));
        Assert.IsType<ScanStep>(steps[0]);
    }

    [Fact]
    public async Task The_entries_of_an_index_without_fields_are_spread_by_id_and_a_query_scans_each_shard_once()
    {
        var engine = new InlineEngine(clock, shards: 4);
        var tickets = await engine.Db.DefineTableAsync<Ticket>("t", t =>
            t.Index("all", orderBy: ticket => ticket.Rank)
        );
        var steps = Watch(engine);
        await tickets.FillAsync(100);
        await tickets.PatchAsync("0", new { Rank = 1000 });

        var entries = steps.Where(step => step.Key.Kind is RowKind.Index);
        var shards = entries.Select(step => engine.Boundary.Engine.Router.Current.ShardOf(step.Key)).ToList();
        Assert.Equal(4, shards.Distinct().Count());
        Assert.Same(shards[0], shards[^1]);

        steps.Clear();
        await tickets.Query("all").From(1).PageAsync(limit: 5);
        Assert.Equal("Index 4, Record 5, TableCopy 1", Summary(steps));
    }

    [Fact]
    public async Task A_write_claims_only_the_entries_that_it_changes()
    {
        var engine = new InlineEngine(clock);
        var tickets = await engine.Db.DefineTicketsAsync();
        await tickets.FillAsync(1);
        var steps = Watch(engine);

        Assert.Equal("Record 2", await CostOfAsync(() => tickets.PatchAsync("0", new { Note = "no index has it" })));
        Assert.Equal("Index 1, Record 2", await CostOfAsync(() => tickets.PatchAsync("0", new { Queue = "other" })));
        Assert.Equal("Record 2", await CostOfAsync(() => tickets.PatchAsync("0", new { IsDone = true })));
        Assert.Equal("Record 2", await CostOfAsync(() => tickets.DeleteAsync("0")));

        async Task<string> CostOfAsync(Func<Task> writeAsync)
        {
            steps.Clear();
            await writeAsync();
            return Summary(steps);
        }
    }

    [Fact]
    public void An_index_adds_no_round_trip_to_a_write_that_claims_a_key()
    {
        var withKey = new Start(
            "a key",
            (Call.Do(Chore.Define, Chore.AddKey, Chore.Build), null),
            (Ask.Create("A", "x"), null)
        );
        Call[] writes =
        [
            Ask.Create("C", "z"),
            Ask.Replace("A", "z"),
            Call.List(Ask.Replace("A", "z"), Ask.Create("C", "w")),
        ];

        var without = Array.ConvertAll(writes, write => RoundTripsOf(write, withKey));
        var with = Array.ConvertAll(writes, write => RoundTripsOf(write, Exploration.QueryMenu.BesideKey));

        Assert.Equal(without.Select(cost => cost.Rounds), with.Select(cost => cost.Rounds));
        Assert.Equal([1, 1, 2], with.Zip(without, (more, fewer) => more.Calls - fewer.Calls));
    }

    [Fact]
    public void A_write_that_adds_only_an_entry_takes_the_round_trips_of_one_that_adds_only_a_key()
    {
        Call[] writes = [Ask.Create("C", "z"), Ask.Replace("A", "z")];

        Assert.Equal([4, 3], RoundsAfter(Chore.Define));
        Assert.Equal([4, 4], RoundsAfter(Chore.Define, Chore.AddKey, Chore.Build));
        Assert.Equal([4, 4], RoundsAfter(Chore.Define, Chore.AddIndex, Chore.Build));

        int[] RoundsAfter(params Chore[] chores)
        {
            var start = new Start("A has x", (Call.Do(chores), null), (Ask.Create("A", "x"), null));
            return Array.ConvertAll(writes, write => RoundTripsOf(write, start).Rounds);
        }
    }

    [Fact]
    public async Task After_much_garbage_a_page_ends_short_with_a_cursor_and_hands_the_garbage_to_cleanup()
    {
        var engine = new InlineEngine(clock);
        var tickets = await engine.Db.DefineTicketsAsync();
        await tickets.FillAsync(400);
        await Task.WhenAll(Enumerable.Range(0, 399).Select(rank => tickets.DeleteAsync($"{rank}")));
        engine.Suspects.Clear();

        var query = tickets.Query(Tickets.ByQueue, "q0");
        var first = await query.PageAsync(limit: 1);
        Assert.Empty(first.Items);
        Assert.Equal(255, engine.Suspects.Distinct().Count());

        var second = await query.PageAsync(limit: 1, first.Cursor);
        Assert.Equal(("399", null), (second.Ids(), second.Cursor));
    }

    /// <summary>As after a crash, cleanup hears nothing from the writes, and only from the queries.</summary>
    [Fact]
    public async Task A_queue_that_is_drained_from_its_head_takes_calls_in_proportion_to_its_length()
    {
        var few = await CallsToDrainAsync(200);
        var many = await CallsToDrainAsync(1000);
        Assert.InRange(many, 4.9 * few, 5.2 * few);
    }

    private static List<Step> Watch(InlineEngine engine)
    {
        List<Step> steps = [];
        engine.Store.Before = steps.Add;
        return steps;
    }

    private static string Summary(List<Step> steps) =>
        string.Join(", ", steps.CountBy(step => step.Key.Kind).Select(count => $"{count.Key} {count.Value}").Order());

    /// <summary>A round trip answers all calls that wait when it begins.</summary>
    private static (int Rounds, int Calls) RoundTripsOf(Call call, Start start)
    {
        var rows = start.Rows();
        var replay = new Replay(new Caller("c0", call, World.Of(rows)));
        var rounds = 0;
        var calls = 0;
        while (replay.Progress.Answer is null)
        {
            rounds++;
            foreach (var step in replay.Waiting.ToArray())
            {
                calls++;
                replay.Answer(position: 0, step.Execute(rows));
            }
        }

        Assert.Null(replay.Progress.Answer.Error);
        return (rounds, calls);
    }

    private async Task<int> CallsToDrainAsync(int length)
    {
        var engine = new InlineEngine(clock);
        var tickets = await engine.Db.DefineTicketsAsync();
        await tickets.FillAsync(length);
        var steps = Watch(engine);

        var drained = 0;
        while (drained < length)
        {
            engine.Suspects.Clear();
            var page = await tickets.Query(Tickets.Open).PageAsync(limit: 10);
            await Task.WhenAll(engine.Suspects.ConvertAll(row => engine.Boundary.Engine.Cleaner.CleanAsync(row)));
            await Task.WhenAll(page.Items.Select(ticket => tickets.PatchAsync(ticket.Id, new { IsDone = true })));
            Assert.Equal(Enumerable.Range(drained, 10), page.Items.Select(ticket => ticket.Value.Rank!.Value));
            drained += 10;
        }

        return steps.Count;
    }
}
