using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Protocol.Queries;

/// <summary>Indexes under the jobs and commands that keys have.</summary>
public sealed class IndexUpkeepTests : IAsyncLifetime
{
    private const int Count = 40;
    private const string OfQ1 = "1 11 21 31";

    private ShardOptions[] data = [];
    private ShardOptions[] index = [];
    private Embedded node = null!;

    private Table<Ticket> Table => node.Db.Table<Ticket>("tickets");

    public async ValueTask InitializeAsync()
    {
        data = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0");
        index = await Servers.NewShardsAsync(ShardProvider.Sqlite, "i0", "i1");
        node = await Embedded.StartAsync(Embedded.Options(data, index));
        var tickets = await node.Db.DefineTicketsAsync();
        await tickets.FillAsync(Count, queues: 10);
    }

    public ValueTask DisposeAsync() => node.DisposeAsync();

    [Fact]
    public async Task An_added_index_is_unavailable_until_it_is_built_and_a_dropped_one_leaves_no_rows()
    {
        await AddIndexAsync(new IndexDefinition("by-rank", ["rank"]));
        await Table.CreateAsync("new", new Ticket("q", Rank: 7));
        await Assert.ThrowsAsync<UnavailableException>(() => Table.Query("by-rank", 7).PageAsync());

        Assert.Equal($"keysClaimed {Count}", await node.RunAsync(JobKind.Build));
        Assert.Equal("7 new", await Table.Query("by-rank", 7).IdsAsync());

        await Table.DropIndexAsync("by-rank");
        await Assert.ThrowsAsync<NotFoundException>(() => Table.Query("by-rank", 7).PageAsync());
        await node.RunAsync(JobKind.Build);
        await AwaitIndexRowsAsync(2 * (Count + 1));
    }

    [Fact]
    public async Task An_index_that_cannot_take_an_older_record_names_it_and_answers_once_that_is_changed()
    {
        await Table.PatchAsync("3", new { Note = "soon" });
        await Table.PatchAsync("4", new { Note = "2031-05-17" });
        await AddIndexAsync(new IndexDefinition("due", []) { OrderBy = "note", OrderAs = OrderAs.Time });
        await node.RunAsync(JobKind.Build);

        var violation = Assert.Single(await Table.ListViolationsAsync());
        Assert.Equal(("due", "3"), (violation.Key, violation.Ids.Single()));
        var refusal = await Assert.ThrowsAsync<UnavailableException>(() => Table.Query("due").PageAsync());
        Assert.Contains("violations", refusal.Message, StringComparison.Ordinal);

        await Table.PatchAsync("3", new { Note = "2031-05-18" });
        await node.RunAsync(JobKind.Mend);
        Assert.Equal("4 3", await Table.Query("due").From("2031-01-01").IdsAsync());
    }

    [Fact]
    public async Task The_audit_counts_lost_and_stray_entries_exactly_and_repair_and_sweep_mend_them()
    {
        var rows = node.Node.Engine.Rows;
        var entries = await ListIndexRowsAsync();
        foreach (var lost in entries.Take(3))
        {
            var stored = await rows.ReadAsync<IndexRow>(lost);
            await rows.DeleteAsync(lost, stored!.Tag);
        }

        var stray = new RowKey([.. entries[^1].Bytes, (byte)'x']);
        var id = System.Text.Encoding.UTF8.GetString(IndexRowKeys.IdOf(stray));
        await rows.PutAsync(stray, expected: null, new IndexRow(new Claim(id, default, null), Locks.None));

        Assert.Equal($"records {Count}, missingIndexRows 3, garbageIndexRows 1", await node.RunAsync(JobKind.Audit));
        Assert.Equal("keysClaimed 3", await node.RunAsync(JobKind.Repair));
        Assert.Equal("removed 1", await node.RunAsync(JobKind.Sweep));
        Assert.Equal(entries, await ListIndexRowsAsync());
    }

    [Fact]
    public async Task A_query_is_unavailable_while_a_lost_index_shard_is_rebuilt_and_whole_afterwards()
    {
        await node.DisposeAsync();
        var empty = await Servers.NewShardsAsync(ShardProvider.Sqlite, "i0", "i1");
        node = new Embedded(
            await Node.StartAsync(Embedded.Options(data, empty), "", NullLogger.Instance, toRebuild: true)
        );
        await Assert.ThrowsAsync<UnavailableException>(() => Table.Query(Tickets.ByQueue, "q1").PageAsync());

        await node.RunAsync(JobKind.Repair, "i0");
        await Assert.ThrowsAsync<UnavailableException>(() => Table.Query(Tickets.Open).PageAsync());

        await node.RunAsync(JobKind.Repair, "i1");
        Assert.Equal(OfQ1, await Table.Query(Tickets.ByQueue, "q1").IdsAsync());
        Assert.Equal(Count, await Table.Query(Tickets.Open).CountAsync());
    }

    [Fact]
    public async Task A_reshard_keeps_the_entries_of_a_query_together_and_its_cursors_good()
    {
        var first = await Table.Query(Tickets.ByQueue, "q1").PageAsync(limit: 2);
        await node.DisposeAsync();

        ShardOptions[] grown = [index[1], .. await Servers.NewShardsAsync(ShardProvider.Sqlite, "i2", "i3", "i4")];
        var from = SiloProcess.Config(new { DataShards = data, IndexShards = index });
        var to = SiloProcess.Config(new { DataShards = data, IndexShards = grown });
        Assert.Equal(0, (await Cli.RunAsync(["reshard", .. from, "--to", to[1]])).ExitCode);

        node = await Embedded.StartAsync(Embedded.Options(data, grown));
        var second = await Table.Query(Tickets.ByQueue, "q1").PageAsync(limit: 2, first.Cursor);
        Assert.Equal(OfQ1, $"{first.Ids()} {second.Ids()}");
        Assert.Equal(Count, await Table.Query(Tickets.Open).CountAsync());
        Assert.Equal($"records {Count}", await node.RunAsync(JobKind.Audit));
    }

    [Fact]
    public async Task A_transaction_moves_entries_with_its_commit_and_one_that_fails_leaves_none()
    {
        await node.Db.TransactAsync(async tx =>
        {
            await tx.Table(Table).PatchAsync("1", new { Rank = 99, Code = "taken" });
            await tx.Table(Table).DeleteAsync("11");
            await tx.Table(Table).CreateAsync("new", new Ticket("q1", Rank: null));
        });
        await Assert.ThrowsAsync<DuplicateKeyException>(() =>
            node.Db.TransactAsync(tx => tx.Table(Table).CreateAsync("refused", new Ticket("q1", 0, Code: "taken")))
        );

        Assert.Equal("new 21 31 1", await Table.Query(Tickets.ByQueue, "q1").IdsAsync());
        await AwaitIndexRowsAsync((2 * Count) + 1);
    }

    [Fact]
    public async Task A_dropped_table_frees_its_entries_and_a_new_one_shows_none_and_refuses_their_cursors()
    {
        var old = await Table.Query(Tickets.Open).PageAsync(limit: 1);
        await Table.DropAsync();
        await Assert.ThrowsAsync<NotFoundException>(() => Table.Query(Tickets.Open).PageAsync());
        await node.RunAsync(JobKind.Build);
        Assert.Empty(await ListIndexRowsAsync());

        await node.Db.DefineTicketsAsync();
        Assert.Equal("", await Table.Query(Tickets.Open).IdsAsync());
        await Assert.ThrowsAsync<InvalidRequestException>(() => Table.Query(Tickets.Open).PageAsync(1, old.Cursor));
    }

    private Task<bool> AddIndexAsync(IndexDefinition added) =>
        node.Db.Connection.Tables.DefineAsync(new TableDefinition("tickets", []) { Indexes = [added] }, default);

    private Task<IReadOnlyList<RowKey>> ListIndexRowsAsync() =>
        node.Node.Engine.Rows.ScanAsync(RowRange.Of(RowKind.Index), limit: 1000, isBackwards: false);

    private Task AwaitIndexRowsAsync(int count) =>
        Machine.WaitUntilAsync(
            async () => (await ListIndexRowsAsync()).Count == count,
            "cleanup has removed the garbage"
        );
}
