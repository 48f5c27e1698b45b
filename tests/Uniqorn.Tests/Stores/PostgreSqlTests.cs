using Npgsql;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;
using static Uniqorn.Tests.Stores.StoreConformance;

namespace Uniqorn.Tests.Stores;

public sealed class PostgreSqlTests
{
    private const ShardProvider Provider = ShardProvider.PostgreSql;

    // Longer than a server may be quiet without suspicion.
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(150);

    [Fact]
    public async Task A_row_that_another_session_has_locked_fails_alone()
    {
        var database = await Servers.NewDatabaseAsync(Provider);
        await using var store = await OpenAsync(Provider, database);
        var blocked = NewRow();
        await store.WriteAsync(new Write(Key("blocked"), null, blocked));
        await using var session = new NpgsqlConnection(database);
        await session.OpenAsync();
        await new NpgsqlCommand("BEGIN; SELECT FROM uniqorn_rows FOR UPDATE", session).ExecuteNonQueryAsync();

        await AssertOnlyOneFailsAsync(store, new Write(Key("blocked"), blocked.Tag, NewRow()));
        Assert.Equal(blocked.Tag, (await store.GetAsync(Key("blocked")))!.Tag);
    }

    [Fact]
    public async Task A_row_that_the_database_rejects_fails_alone()
    {
        var database = await Servers.NewDatabaseAsync(Provider);
        await using var store = await OpenAsync(Provider, database);
        await PostgreSqlServer.RunAsync(database, "ALTER TABLE uniqorn_rows ADD CHECK (length(body) <> 13)");
        await AssertOnlyOneFailsAsync(store, new Write(Key("bad"), null, NewRow(13)));
    }

    [Fact]
    public async Task A_cancelled_wait_for_a_standby_is_an_unknown_outcome()
    {
        await using var server = await Servers.StartOwnAsync(Provider);
        var database = await server.CreateDatabaseAsync();
        await using var store = await OpenAsync(Provider, database);
        await PostgreSqlServer.RunAsync(database, "ALTER SYSTEM SET synchronous_standby_names = 'absent'");
        await server.KillAsync();
        await server.StartAsync();

        var write = store.WriteAsync(new Write(Key("a"), null, NewRow()) { Decides = true });
        await Machine.WaitUntilAsync(
            async () =>
                await PostgreSqlServer.RunAsync(
                    database,
                    "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
                )
                    is true,
            "the write waits for the standby"
        );
        Assert.Equal(WriteOutcome.Unknown, await write);
    }

    [Fact]
    public async Task Statements_that_were_planned_on_an_empty_table_still_look_rows_up()
    {
        var database = await Servers.NewDatabaseAsync(Provider);
        var store = await OpenAsync(Provider, database);
        await PostgreSqlServer.RunAsync(database, "ALTER TABLE uniqorn_rows SET (autovacuum_enabled = off)");
        await store.WriteAsync(new Write(Key("only"), null, NewRow()));
        await PostgreSqlServer.RunAsync(database, "VACUUM ANALYZE uniqorn_rows");
        await MixAsync();
        await PostgreSqlServer.RunAsync(
            database,
            "INSERT INTO uniqorn_rows (key, tag, body) SELECT int4send(n), gen_random_uuid(), '' FROM generate_series(1, 20000) n"
        );
        await MixAsync();

        // A session reports its counts when it ends.
        await store.DisposeAsync();
        await Machine.WaitUntilAsync(
            async () =>
                await PostgreSqlServer.RunAsync(
                    database,
                    "SELECT count(*) = 0 FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'uniqorn'"
                )
                    is true,
            "the store's sessions have ended"
        );
        Assert.InRange(
            (long)
                (
                    await PostgreSqlServer.RunAsync(
                        database,
                        "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables"
                    )
                )!,
            1,
            5000
        );

        async Task MixAsync()
        {
            for (var round = 0; round < 10; round++)
            {
                var (first, second) = (NewRow(), NewRow());
                await Task.WhenAll(
                    store.WriteAsync(new Write(Key("a"), null, first)),
                    store.WriteAsync(new Write(Key("b"), null, first))
                );
                await Task.WhenAll(
                    store.WriteAsync(new Write(Key("a"), first.Tag, second)),
                    store.WriteAsync(new Write(Key("b"), first.Tag, null))
                );
                await Task.WhenAll(store.GetAsync(Key("a")), store.GetAsync(Key("b")));
                await store.WriteAsync(new Write(Key("a"), second.Tag, null));
            }
        }
    }

    [Fact]
    public async Task After_a_pause_only_a_write_that_decides_a_call_asks_the_server_first()
    {
        var database = await Servers.NewDatabaseAsync(Provider);
        using var relay = new Relay(new NpgsqlConnectionStringBuilder(database).Port)
        {
            Delay = TimeSpan.FromMilliseconds(4),
        };
        await using var store = await OpenAsync(Provider, $"{database};Port={relay.Port}");

        Assert.Equal(1, await CountAsync(() => store.GetAsync(Key("a"))));
        Assert.Equal(1, await CountAsync(() => store.WriteAsync(NewInsert())));
        Assert.Equal(2, await CountAsync(() => store.WriteAsync(NewInsert() with { Decides = true })));

        // The fewest of some tries, because the driver prepares a statement at one of its first uses.
        async Task<int> CountAsync(Func<Task> callAsync)
        {
            List<int> counts = [];
            while (counts.Count < 4)
            {
                await Task.Delay(Pause);
                var before = relay.RoundTrips;
                await callAsync();
                counts.Add(relay.RoundTrips - before);
            }

            return counts.Min();
        }
    }

    [Fact]
    public async Task A_connection_that_has_ended_in_a_pause_fails_no_read_leaves_no_call_in_doubt_and_is_no_outage()
    {
        var database = await Servers.NewDatabaseAsync(Provider);
        await using var store = await OpenAsync(Provider, database);
        var write = NewInsert() with { Decides = true };

        await EndSessionsAsync();
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(write));
        await EndSessionsAsync();
        Assert.Equal(write.Next!.Tag, (await store.GetAsync(write.Key))!.Tag);
        await EndSessionsAsync();
        Assert.Equal(WriteOutcome.Unknown, await store.WriteAsync(NewInsert()));
        Assert.Null(store.LastFault);

        async Task EndSessionsAsync()
        {
            var sql = """
                SELECT bool_and(pg_terminate_backend(pid, 10000)) FROM pg_stat_activity
                WHERE datname = current_database() AND application_name = 'uniqorn'
                """;
            Assert.Equal(true, await PostgreSqlServer.RunAsync(database, sql));
            await Task.Delay(Pause);
        }
    }

    [Fact]
    public async Task A_server_that_does_not_flush_is_refused_with_the_setting_to_change()
    {
        var shard = (await Servers.NewShardsAsync(Provider, "d0"))[0];
        await PostgreSqlServer.RunAsync(
            shard.ConnectionString,
            $"ALTER DATABASE {new NpgsqlConnectionStringBuilder(shard.ConnectionString).Database} SET synchronous_commit = off"
        );
        var refusal = await Assert.ThrowsAsync<DeploymentException>(() =>
            Embedded.StartAsync(Embedded.Options([shard]))
        );
        Assert.Contains("'d0'", refusal.Message, StringComparison.Ordinal);
        Assert.Contains("synchronous_commit = on", refusal.Message, StringComparison.Ordinal);
    }

    private static Write NewInsert() => StoreChecks.NewInsert($"{Guid.NewGuid()}");

    private static async Task AssertOnlyOneFailsAsync(IStore store, Write bad)
    {
        var failing = store.WriteAsync(bad);
        var neighbours = await Task.WhenAll(
            Enumerable.Range(0, 100).Select(number => store.WriteAsync(new Write(Key($"{number}"), null, NewRow())))
        );
        Assert.All(neighbours, outcome => Assert.Equal(WriteOutcome.Applied, outcome));
        await ServerFaultTests.AssertUnavailableAsync(() => failing);
    }
}
