using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;
using static Uniqorn.Tests.Stores.ServerFaultTests;
using static Uniqorn.Tests.Stores.StoreChecks;
using static Uniqorn.Tests.Stores.StoreConformance;

namespace Uniqorn.Tests.Stores.PostgreSql;

/// <summary>What an operator can change under a store that is open, and what the store makes of it.</summary>
public sealed class DurabilityTests(DurabilityTests.OwnServer own) : IClassFixture<DurabilityTests.OwnServer>
{
    public static TheoryData<Route> Routes => [Route.Direct, Route.TransactionPooler, Route.OwnDataSource];

    [Theory, MemberData(nameof(Routes))]
    public async Task A_crash_after_a_reload_of_synchronous_commit_off_loses_no_acknowledged_write(Route route)
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, route);
        await using var store = await shard.OpenAsync();
        await server.ReloadAsync("synchronous_commit", "off");
        for (var number = 0; number < 20; number++)
        {
            Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(NewInsert($"{number}")));
        }

        await server.KillAsync();
        await server.StartAsync();
        Assert.Equal(20L, await shard.RunAsync("SELECT count(*) FROM uniqorn_rows"));
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task A_commit_waits_for_the_flush_of_the_standby_whatever_weaker_level_the_server_has(Route route)
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, route);
        await server.ReloadAsync("synchronous_commit", "local");
        await using var store = await shard.OpenAsync();
        await NoteCommitLevelsAsync(shard);

        await store.WriteAsync(NewInsert("local"));
        await server.ReloadAsync("synchronous_commit", "remote_write");
        await store.WriteAsync(NewInsert("remote_write"));

        Assert.Equal("on on", await shard.RunAsync("SELECT string_agg(level, ' ') FROM uniqorn_rows"));
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task A_stronger_level_of_commit_is_kept(Route route)
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, route);
        await server.ReloadAsync("synchronous_commit", "remote_apply");
        await using var store = await shard.OpenAsync();
        await NoteCommitLevelsAsync(shard);

        await store.WriteAsync(NewInsert("a"));

        Assert.Equal("remote_apply", await shard.RunAsync("SELECT level FROM uniqorn_rows"));
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task No_write_is_applied_while_a_reload_has_fsync_off(Route route)
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, route);
        await using var store = await shard.OpenAsync();
        var row = NewRow();
        await store.WriteAsync(new Write(Key("a"), null, row));
        await store.WriteAsync(new Write(Key("b"), null, row));
        await server.ReloadAsync("fsync", "off");

        Func<string, Write>[] kinds =
        [
            id => NewInsert($"new {id}"),
            id => new Write(Key(id), row.Tag, NewRow()),
            id => new Write(Key(id), row.Tag, null),
            id => Write.Append(Key(id), NewRow().Tag, [1]),
        ];
        foreach (var kind in kinds)
        {
            await AssertUnavailableAsync(() => store.WriteAsync(kind("a")));
            await AssertUnavailableAsync(() => Task.WhenAll(store.WriteAsync(kind("a")), store.WriteAsync(kind("b"))));
        }

        var refusal = await Assert.ThrowsAsync<DeploymentException>(store.OpenAsync);
        Assert.Contains("Set fsync = on", refusal.Message, StringComparison.Ordinal);

        await server.ReloadAsync("fsync", "on");
        await store.OpenAsync();
        Assert.Equal(2L, await shard.RunAsync("SELECT count(*) FROM uniqorn_rows"));
        Assert.Equal(row.Tag, (await store.GetAsync(Key("a")))?.Tag);
        Assert.Equal(row.Tag, (await store.GetAsync(Key("b")))?.Tag);
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task A_cancelled_wait_for_a_standby_is_unknown_also_where_the_server_hides_warnings(Route route)
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, route);
        await using var store = await shard.OpenAsync();
        await server.ReloadAsync("client_min_messages", "error");
        await RequireAbsentStandbyAsync(server);

        var write = store.WriteAsync(NewInsert("a"));
        const string cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
        await Machine.WaitUntilAsync(async () => await server.RunAsync(cancel) is true, "the write waits");

        Assert.Equal(WriteOutcome.Unknown, await write);
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task A_write_that_times_out_waiting_for_the_standby_stays_invisible(Route route)
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, route);
        await using var store = await shard.OpenAsync(timeoutSeconds: 2);
        await RequireAbsentStandbyAsync(server);

        Assert.Equal(WriteOutcome.Unknown, await store.WriteAsync(NewInsert("a")));

        // Time for a cancellation to arrive, if the driver sent one.
        await Task.Delay(TimeSpan.FromMilliseconds(500));
        Assert.Equal(0L, await shard.RunAsync("SELECT count(*) FROM uniqorn_rows"));
    }

    [Theory, MemberData(nameof(Routes))]
    public async Task A_server_that_a_reload_makes_read_only_is_no_longer_read(Route route)
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, route);
        await using var store = await shard.OpenAsync();
        await server.ReloadAsync("default_transaction_read_only", "on");

        // The least time that a silo lets pass before it writes to a new primary.
        await Task.Delay(TimeSpan.FromMilliseconds(100));

        await AssertUnavailableAsync(() => store.GetAsync(Key("a")));
        Assert.Contains("default_transaction_read_only", store.LastFault?.Reason, StringComparison.Ordinal);
    }

    [Fact]
    public async Task An_unlogged_table_is_refused_with_the_statement_that_mends_it()
    {
        var server = await own.ResetAsync();
        await using var shard = await RoutedShard.CreateAsync(server, Route.Direct);
        await using var store = await shard.OpenAsync();
        await shard.RunAsync("ALTER TABLE uniqorn_rows SET UNLOGGED");

        var refusal = await Assert.ThrowsAsync<DeploymentException>(store.OpenAsync);
        Assert.Contains("ALTER TABLE uniqorn_rows SET LOGGED", refusal.Message, StringComparison.Ordinal);
    }

    private static async Task RequireAbsentStandbyAsync(PostgreSqlServer server)
    {
        await server.ReloadAsync("synchronous_standby_names", "absent");

        // Commits begin to wait only once the checkpointer has taken the setting in, as it has after a checkpoint.
        await server.RunAsync("CHECKPOINT");
    }

    /// <summary>Each new row then keeps the level of the transaction that inserted it.</summary>
    private static async Task NoteCommitLevelsAsync(RoutedShard shard) =>
        await shard.RunAsync("ALTER TABLE uniqorn_rows ADD level text DEFAULT current_setting('synchronous_commit')");

    /// <summary>One server for all these tests. It leaves unflushed commits unflushed for as long as it may.</summary>
    public sealed class OwnServer : IAsyncDisposable
    {
        private static readonly Dictionary<string, string> Defaults = new()
        {
            ["default_transaction_read_only"] = "off",
            ["synchronous_standby_names"] = "",
            ["synchronous_commit"] = "on",
            ["client_min_messages"] = "notice",
            ["fsync"] = "on",
        };

        private PostgreSqlServer? server;

        public async Task<PostgreSqlServer> ResetAsync()
        {
            server ??= (PostgreSqlServer)await Servers.StartOwnAsync(ShardProvider.PostgreSql, "wal_writer_delay=10s");
            foreach (var (name, value) in Defaults)
            {
                if (!value.Equals(await server.RunAsync($"SHOW {name}")))
                {
                    await server.ReloadAsync(name, value);
                }
            }

            return server;
        }

        public ValueTask DisposeAsync() => server?.DisposeAsync() ?? ValueTask.CompletedTask;
    }
}
