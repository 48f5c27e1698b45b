using System.Text.Json;
using System.Text.Json.Serialization;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

public sealed class QueryTests
{
    private static readonly DateTimeOffset Noon = new(2031, 5, 17, 12, 0, 0, TimeSpan.Zero);

    private readonly InlineEngine engine = new();

    private enum Size
    {
        Small,
        Large,
    }

    private UniqornClient Db => engine.Db;

    [Fact]
    public async Task The_type_of_a_property_says_how_it_is_ordered()
    {
        var table = await Db.DefineTableAsync<Parcel>("parcels", t =>
        {
            t.Index("a", orderBy: parcel => parcel.Sent);
            t.Index("b", orderBy: parcel => parcel.Weight);
            t.Index("c", orderBy: parcel => parcel.Town);
            t.Index("d", orderBy: parcel => parcel.Size);
            t.Index("e", orderBy: parcel => parcel.NamedSize);
            t.Index("f", orderBy: parcel => parcel.Town, orderAs: OrderAs.Number);
        });

        var indexes = (await table.GetDefinitionAsync()).Indexes!;
        Assert.Equal(
            ["sent Time", "weight Number", "town Text", "size Number", "namedSize Text", "town Number"],
            indexes.Select(index => $"{index.OrderBy} {index.OrderAs}")
        );
    }

    [Fact]
    public async Task An_order_that_would_not_be_the_one_that_the_lambda_suggests_is_refused_with_advice()
    {
        await AssertRefusedAsync(t => t.Index("i", orderBy: parcel => parcel.Took), "orderAs");
        await AssertRefusedAsync(t => t.Index("i", orderBy: parcel => parcel.Labels), "more than that");
        await AssertRefusedAsync(
            t => t.Index("i", orderBy: parcel => new { parcel.Sent, parcel.Town }),
            "one property"
        );
        await AssertRefusedAsync(
            t => t.Index("i", parcel => parcel.Town).Unique("i", parcel => parcel.Town),
            "own name"
        );
        await AssertRefusedAsync(
            t => t.Index("i", orderBy: parcel => parcel.Town, match: KeyMatch.IgnoreCase),
            "no fields"
        );
        await AssertRefusedAsync(t => t.Index("i", parcel => parcel.Tries), "leaves 'Tries' out");
        await AssertRefusedAsync(t => t.Index("i", orderBy: parcel => parcel.Tries), "leaves 'Tries' out");

        async Task AssertRefusedAsync(Action<TableBuilder<Parcel>> declare, string advice)
        {
            var refusal = await Assert.ThrowsAsync<InvalidRequestException>(() => Db.DefineTableAsync("t", declare));
            Assert.Contains(advice, refusal.Message, StringComparison.Ordinal);
        }
    }

    [Fact]
    public async Task Values_and_bounds_are_spelt_as_the_records_spell_them()
    {
        var parcels = await Db.DefineTableAsync<Parcel>("parcels", t =>
        {
            t.Index(
                "by-town",
                parcel => new { parcel.Town, parcel.NamedSize },
                orderBy: parcel => parcel.Sent,
                match: [KeyMatch.IgnoreCase, KeyMatch.Exact]
            );
            t.Index("by-label", parcel => parcel.Labels, orderBy: parcel => parcel.NamedSize);
        });
        await parcels.CreateAsync("late", new Parcel("Oslo", Noon.AddHours(1), ["a", "b"]));
        await parcels.CreateAsync("early", new Parcel("OSLO", Noon.ToOffset(TimeSpan.FromHours(9)), ["b"]));
        await parcels.CreateAsync("large", new Parcel("Oslo", Noon, ["b"]) { NamedSize = Size.Large });

        Assert.Equal("early late", await parcels.Query("by-town", ("oslo", Size.Small)).IdsAsync());
        var named = parcels.Query("by-town", new { NamedSize = Size.Small, Town = "oslo" });
        Assert.Equal("late early", await named.From(Noon).Descending().IdsAsync());
        Assert.Equal("early", await named.To(Noon.AddHours(1).UtcDateTime).IdsAsync());
        Assert.Equal("large", await parcels.Query("by-label", "b").To(Size.Small).IdsAsync());
        Assert.Equal("early late", await parcels.Query("by-label", "b").WithPrefix("Sm").IdsAsync());
    }

    [Fact]
    public async Task An_enumeration_goes_through_all_pages_and_stops_when_it_is_cancelled()
    {
        var tickets = await Db.DefineTicketsAsync();
        await tickets.FillAsync(150);

        var ranks = tickets.Query(Tickets.Open).Select(ticket => ticket.Value.Rank!.Value);
        Assert.Equal(Enumerable.Range(0, 150), await ranks.ToListAsync());
        await Assert.ThrowsAnyAsync<OperationCanceledException>(async () =>
            await tickets.Query(Tickets.Open).CountAsync(new CancellationToken(canceled: true))
        );
    }

    [Fact]
    public async Task A_record_that_moves_between_the_scan_and_its_read_counts_once_at_its_new_place()
    {
        var tickets = await Db.DefineTicketsAsync();
        await tickets.FillAsync(4);
        Task? move = null;
        engine.Store.Before = step =>
        {
            if (step.Key.Kind is RowKind.Record)
            {
                engine.Store.Before = null;
                move = tickets.PatchAsync("3", new { Rank = -1 });
            }
        };

        var page = await tickets.Query(Tickets.ByQueue, "q0").PageAsync(limit: 4);

        Assert.True(move?.IsCompletedSuccessfully);
        Assert.Equal(("3 0 1 2", null), (page.Ids(), page.Cursor));
    }

    [Fact]
    public async Task A_record_that_was_read_beyond_the_page_and_then_moves_into_it_counts_there()
    {
        var tickets = await Db.DefineTicketsAsync();
        await tickets.CreateAsync("mover", new Ticket("q", Rank: 1));
        await tickets.PatchAsync("mover", new { Rank = 99 });
        await tickets.CreateAsync("a", new Ticket("q", Rank: 5));
        await tickets.CreateAsync("b", new Ticket("q", Rank: 6));

        // The first scan meets only the entry that it has left.
        var scans = 0;
        engine.Store.Before = step =>
        {
            if (step is ScanStep && ++scans == 2)
            {
                Assert.True(tickets.PatchAsync("mover", new { Rank = 2 }).IsCompletedSuccessfully);
            }
        };

        Assert.Equal("mover", (await tickets.Query(Tickets.ByQueue, "q").PageAsync(limit: 1)).Ids());
    }

    [Fact]
    public async Task A_page_of_large_records_ends_short_and_the_next_goes_on()
    {
        var tickets = await Db.DefineTicketsAsync();
        var note = new string('x', 300_000);
        for (var rank = 0; rank < 40; rank++)
        {
            await tickets.CreateAsync($"{rank}", new Ticket("q", rank, Note: note));
        }

        var first = await tickets.Query(Tickets.Open).PageAsync();
        var second = await tickets.Query(Tickets.Open).PageAsync(cursor: first.Cursor);
        Assert.Equal((32, 8, null), (first.Items.Count, second.Items.Count, second.Cursor));
    }

    [Fact]
    public async Task A_cursor_fits_only_its_own_query_and_a_damaged_one_none()
    {
        var tickets = await Db.DefineTicketsAsync();
        await tickets.FillAsync(10, queues: 2);
        var query = tickets.Query(Tickets.ByQueue, "q0");
        var cursor = (await query.PageAsync(limit: 2)).Cursor!;
        Assert.Equal("4 6 8", (await query.PageAsync(limit: 9, cursor)).Ids());

        Query<Ticket>[] others =
        [
            tickets.Query(Tickets.ByQueue, "q1"),
            tickets.Query(Tickets.Open),
            query.Descending(),
            query.From(0),
            query.To(100),
        ];
        foreach (var other in others)
        {
            await Assert.ThrowsAsync<InvalidRequestException>(() => other.PageAsync(cursor: cursor));
        }

        var cut = Enumerable.Range(1, cursor.Length - 1).Select(length => cursor[..length]);
        var changed = Enumerable
            .Range(0, cursor.Length)
            .Select(at => $"{cursor[..at]}{(cursor[at] == 'Q' ? 'g' : 'Q')}{cursor[(at + 1)..]}");
        foreach (var damaged in cut.Concat(changed).Append((await tickets.ListAsync(limit: 1)).Cursor!).Append("%é"))
        {
            await Assert.ThrowsAsync<InvalidRequestException>(() => query.PageAsync(cursor: damaged));
        }

        await Assert.ThrowsAsync<InvalidRequestException>(() => tickets.ListAsync(cursor: cursor));
    }

    [Theory, InlineData(ShardProvider.MySql), InlineData(ShardProvider.PostgreSql)]
    public async Task The_longest_entries_and_the_most_of_them_fit_the_shards_and_one_more_is_too_large(
        ShardProvider provider
    )
    {
        await using var node = await Embedded.StartAsync(Embedded.Options(await Servers.NewShardsAsync(provider, "a")));
        var table = await node.Db.DefineTableAsync<JsonElement>(new string('t', 128), t =>
        {
            t.Unique(new KeyDefinition("key", ["keys"]));
            t.Index(new IndexDefinition("text", ["tags"]) { OrderBy = "v" });
            t.Index(new IndexDefinition("number", ["group"]) { OrderBy = "v", OrderAs = OrderAs.Number });
        });
        var id = new string('i', 512);
        int[] most = [.. Enumerable.Range(0, 64)];

        await StoreAsync(
            new
            {
                keys = most,
                tags = most,
                v = new string('é', 128),
            }
        );
        Assert.Equal(id, await table.Query("text", 63).From(new string('é', 128)).IdsAsync());
        await StoreAsync(new { group = 1, v = $"-{new string('1', 256)}e7000" });
        Assert.Equal(id, await table.Query("number", 1).To(0).IdsAsync());

        await Assert.ThrowsAsync<TooLargeException>(() => StoreAsync(new { tags = most.Append(64) }));
        await Assert.ThrowsAsync<TooLargeException>(() => StoreAsync(new { tags = 1, v = new string('x', 257) }));
        await Assert.ThrowsAsync<TooLargeException>(() => StoreAsync(new { group = 1, v = new string('1', 257) }));

        Task StoreAsync(object value) => table.UpsertAsync(id, JsonSerializer.SerializeToElement(value));
    }

    private sealed record Parcel(string Town, DateTimeOffset Sent, string[] Labels)
    {
        public decimal? Weight { get; init; }

        public Size Size { get; init; }

        [JsonConverter(typeof(JsonStringEnumConverter))]
        public Size NamedSize { get; init; }

        public TimeSpan Took { get; init; }

        [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
        public int Tries { get; init; }
    }
}
