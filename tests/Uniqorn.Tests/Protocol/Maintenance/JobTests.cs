using System.Diagnostics;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Maintenance;

public sealed class JobTests : IAsyncLifetime
{
    private readonly string folder = Servers.NewFolder();
    private Embedded node = null!;
    private Table<User> users = null!;

    private Rows Rows => node.Node.Engine.Rows;

    public async ValueTask InitializeAsync()
    {
        node = await Embedded.StartAsync(new UniqornOptions().UseSqlite(folder));
        users = await node.Db.DefineUsersAsync();
        await Task.WhenAll(
            Enumerable.Range(0, 1200).Select(number => users.CreateAsync($"{number}", new User($"e{number}")))
        );
    }

    public ValueTask DisposeAsync() => node.DisposeAsync();

    [Fact]
    public async Task The_audit_counts_damage_exactly_and_repair_and_sweep_mend_it()
    {
        foreach (var email in new[] { "e1", "e2", "e3" })
        {
            await RemoveIndexRowAsync(email);
        }

        await Rows.PutAsync(
            await IndexRowAsync("bogus"),
            null,
            new IndexRow(new Claim("nobody", default, null), Locks.None)
        );
        await Rows.PutAsync(
            await IndexRowAsync("wrong"),
            null,
            new IndexRow(new Claim("7", default, null), Locks.None)
        );
        await Rows.PutAsync(new RecordAddress("users", "dead").ToRowKey(), null, RecordRow.Placeholder);
        var before = await users.GetAsync("1");

        var audit = await Cli.RunAsync("audit", "--json", "--data", folder);
        Assert.Equal(
            (
                1,
                """{"records":1200,"missingIndexRows":3,"duplicateKeys":0,"garbageIndexRows":2,"placeholders":1,"awaitingRepair":0,"counters":0,"countersOutOfBounds":0,"staleReservations":0,"damagedRows":0}"""
            ),
            (audit.ExitCode, audit.Lines.Single())
        );
        Assert.Equal(3, (await Cli.RunAsync("sweep", "--json", "--data", folder))["removed"].GetInt32());
        Assert.Equal(3, (await Cli.RunAsync("repair", "--json", "--data", folder))["keysClaimed"].GetInt32());
        Assert.Equal("records 1200", await node.RunAsync(JobKind.Audit));
        Assert.Equal(before, await users.FindAsync("email", "e1"));
    }

    [Fact]
    public async Task A_key_that_was_taken_while_its_index_row_was_lost_is_reported_and_no_record_loses()
    {
        await RemoveIndexRowAsync("e1");
        await users.CreateAsync("rival", new User("e1"));
        Assert.Equal("records 1201, duplicateKeys 1", await node.RunAsync(JobKind.Audit));

        await node.RunAsync(JobKind.Repair);
        Assert.Equal(["rival", "1"], Assert.Single(await users.ListViolationsAsync()).Ids);
        Assert.Equal("records 1201, duplicateKeys 1, awaitingRepair 1", await node.RunAsync(JobKind.Audit));
        Assert.True((await users.PatchAsync("1", new { Balance = 1 })).AwaitingRepair);
    }

    [Fact]
    public async Task A_row_that_cannot_be_read_is_counted_and_stops_no_job()
    {
        foreach (
            var key in new[]
            {
                await IndexRowAsync("junk"),
                new RowKey([(byte)RowKind.Index, 1]),
                new RecordAddress("users", "junk").ToRowKey(),
            }
        )
        {
            await node
                .Node.Engine.Router.Current.ShardOf(key)
                .Store.WriteAsync(new Write(key, null, new Row(default, [1, 2])));
        }

        Assert.Equal(
            ["records 1200, damagedRows 3", "damagedRows 3", "damagedRows 1"],
            [
                await node.RunAsync(JobKind.Audit),
                await node.RunAsync(JobKind.Sweep),
                await node.RunAsync(JobKind.Repair),
            ]
        );
    }

    [Fact]
    public async Task Live_traffic_raises_no_alarm()
    {
        using var stop = new CancellationTokenSource();
        var writers = Task.WhenAll(
            Enumerable
                .Range(0, 16)
                .Select(writer =>
                    Task.Run(async () =>
                    {
                        while (!stop.IsCancellationRequested)
                        {
                            await Shorthand.PastConflictsAsync(() =>
                                users.ReplaceAsync($"{writer}", new User($"{Guid.NewGuid()}"))
                            );
                        }
                    })
                )
        );

        Assert.Equal(["records 1200", ""], [await node.RunAsync(JobKind.Audit), await node.RunAsync(JobKind.Repair)]);
        await stop.CancelAsync();
        await writers;
    }

    [Fact]
    public async Task A_job_keeps_to_its_throttle()
    {
        var watch = Stopwatch.StartNew();
        Assert.Equal(0, (await Cli.RunAsync("repair", "--rows-per-second", "400", "--data", folder)).ExitCode);
        Assert.True(watch.Elapsed > TimeSpan.FromSeconds(2.9));
    }

    private async Task<RowKey> IndexRowAsync(string email) =>
        (await node.Node.Engine.Tables.GetAsync("users")).AddressOf("email", [new KeyText(email)]).ToRowKey();

    private async Task RemoveIndexRowAsync(string email) =>
        await Rows.DeleteAsync(
            await IndexRowAsync(email),
            (await Rows.ReadAsync<IndexRow>(await IndexRowAsync(email)))!.Tag
        );
}
