using Microsoft.Data.Sqlite;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Commands;

public sealed class LiveReshardCommandTests
{
    private const string Route = "/v1/admin/reshard";

    [Fact]
    public async Task The_embedded_default_moves_to_PostgreSQL_while_serving_and_restarts_as_it_was_configured()
    {
        var folder = Servers.NewFolder();
        var config = SiloProcess.Config(new { ShardTimeout = TimeSpan.FromSeconds(20) });
        await using var silo = await SiloProcess.StartNewAsync(["--data", folder, .. config]);
        await using var catalogue = await Catalogue.FillAsync(() => silo.Api, size: 200);
        catalogue.StartCallers();
        var servers = await Servers.NewShardsAsync(ShardProvider.PostgreSql, "p0", "p1");
        string[] reshard = ["reshard", "--url", silo.Url, "--to", SiloProcess.Config(new { DataShards = servers })[1]];

        (await Cli.RunAsync(reshard)).AssertRefused("Nothing has begun", "no shard 'p0'", "SpareShards");
        SiloProcess.WriteConfig(config[1], new { SpareShards = servers, ShardTimeout = TimeSpan.FromSeconds(20) });
        var dryRun = await Cli.RunAsync([.. reshard, "--dry-run"]);
        Assert.Contains("data shard d0 to p0: 512 of 4,096 buckets", dryRun.Lines);
        Assert.Contains(
            "can only be finished, and then reversed by another",
            dryRun.Lines[^1],
            StringComparison.Ordinal
        );

        // Each record has a key and two entries, and there are the definition, the counter and the book of regions.
        Assert.InRange((await Cli.RunAsync([.. reshard, "--dry-run", "--json"]))["rows"].GetInt32(), 802, 803);
        Assert.Equal(
            0L,
            await PostgreSqlServer.RunAsync(servers[0].ConnectionString, "SELECT count(*) FROM uniqorn_rows")
        );

        var run = await Cli.RunAsync([.. reshard, "--json", "--rows-per-second", "1000"]);
        Assert.Equal(2 * 4096, run["bucketsMoved"].GetInt32());
        Assert.InRange(run["rowsVerified"].GetInt32(), 802, 803);
        Assert.Contains("can only be finished", run.Error, StringComparison.Ordinal);
        await catalogue.StopAsync();
        Assert.Empty(catalogue.Failures);
        Assert.Equal(0, (await Cli.RunAsync([.. reshard, "--json"]))["bucketsMoved"].GetInt32());

        await silo.SignalAsync("TERM");
        Directory.Delete(folder, recursive: true);
        await using var restarted = await SiloProcess.StartNewAsync(["--data", folder, .. config]);
        await catalogue.AssertWholeAsync(restarted.Api);
        const string Advice = "List p0, p1 under DataShards, and no IndexShards. Then these can go: d0, d1, d2, d3.";
        await AwaitLogAsync(restarted, Advice);
        Assert.Contains(
            Advice,
            (await Cli.RunAsync("status", "--url", restarted.Url)).Output,
            StringComparison.Ordinal
        );

        SiloProcess.WriteConfig(config[1], new { DataShards = servers });
        await restarted.Api.AwaitAsync(Route, status => status["advice"].GetString() is null);
        Assert.Equal(0, (await Cli.RunAsync(["audit", "--rows-per-second", "100000", .. config])).ExitCode);
    }

    [Fact]
    [Trait("Suite", "Long")]
    public async Task An_index_shard_moves_from_Redis_to_MariaDB_and_a_silo_that_lacks_it_names_it()
    {
        var data = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0");
        var redis = await Servers.NewShardsAsync(ShardProvider.Redis, "r0");
        var maria = await Servers.NewShardsAsync(ShardProvider.MySql, "m0");
        var timeout = TimeSpan.FromSeconds(20);
        var config = SiloProcess.Config(
            new
            {
                DataShards = data,
                IndexShards = redis,
                SpareShards = maria,
                ShardTimeout = timeout,
            }
        );
        await using var silo = await SiloProcess.StartNewAsync(config);
        await using var catalogue = await Catalogue.FillAsync(() => silo.Api, size: 200);
        catalogue.StartCallers();

        var target = SiloProcess.Config(new { DataShards = data, IndexShards = maria });
        var run = await Cli.RunAsync(
            "reshard",
            "--json",
            "--url",
            silo.Url,
            "--to",
            target[1],
            "--rows-per-second",
            "1000"
        );
        Assert.Equal((4096, 600), (run["bucketsMoved"].GetInt32(), run["rowsCopied"].GetInt32()));
        await catalogue.StopAsync();
        Assert.Empty(catalogue.Failures);
        Assert.Equal(0, (await Cli.RunAsync(["audit", "--rows-per-second", "100000", .. target])).ExitCode);

        // This silo was off for the whole move, and its configuration has never heard of the new shard.
        await silo.SignalAsync("TERM");
        var old = SiloProcess.Config(new { DataShards = data, IndexShards = redis });
        await using var stale = await SiloProcess.StartNewAsync(old);
        await catalogue.AssertWholeAsync(stale.Api);
        var query = $"{Catalogue.Table}/indexes/by-rank";
        var refused = await stale.Api.GetAsync(query);
        Assert.Equal("503 unavailable", refused.Outcome);
        Assert.Contains(
            "index shard 'm0' is in the layout, and not in the configuration",
            refused.Body,
            StringComparison.Ordinal
        );
        await AwaitLogAsync(stale, "Add it to SpareShards");

        SiloProcess.WriteConfig(
            old[1],
            new
            {
                DataShards = data,
                IndexShards = redis,
                SpareShards = maria,
            }
        );
        await stale.Api.AwaitAsync(query, page => page["items"].GetArrayLength() > 0);
    }

    [Fact]
    public async Task A_move_that_could_not_succeed_does_not_begin()
    {
        await using var volatileServer = await Servers.StartOwnAsync(ShardProvider.Redis, "appendonly=no");
        var data = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0");
        var foreign = await Servers.NewShardsAsync(ShardProvider.Sqlite, "foreign");
        await (await Embedded.StartAsync(Embedded.Options(foreign))).DisposeAsync();
        var twin = (await Servers.NewShardsAsync(ShardProvider.Sqlite, "twin"))[0];
        ShardOptions[] spares =
        [
            .. foreign,
            twin,
            new()
            {
                Name = "same-twin",
                Provider = ShardProvider.Sqlite,
                ConnectionString = twin.ConnectionString,
            },
            new()
            {
                Name = "other-twin",
                Provider = ShardProvider.Sqlite,
                ConnectionString = $"{twin.ConnectionString};Foreign Keys=False",
            },
            new()
            {
                Name = "alias",
                Provider = ShardProvider.Sqlite,
                ConnectionString = data[0].ConnectionString,
            },
            new() { Name = "memory", Provider = ShardProvider.InMemory },
            new()
            {
                Name = "gone",
                Provider = ShardProvider.PostgreSql,
                ConnectionString = $"Host=127.0.0.1;Port={Machine.FreePort()}",
            },
            await Servers.NewShardAsync(volatileServer, "volatile"),
        ];
        var config = SiloProcess.Config(new { DataShards = data, SpareShards = spares });
        await using var silo = await SiloProcess.StartNewAsync(config);
        Assert.Equal(503, (await silo.Api.GetAsync("/health/ready")).Status);
        await AwaitLogAsync(silo, "a spare shard may hold the deployment");
        SiloProcess.WriteConfig(config[1], new { DataShards = data });
        await silo.Api.AwaitHealthAsync("ready");
        SiloProcess.WriteConfig(config[1], new { DataShards = data, SpareShards = spares });

        (await ToAsync("foreign")).AssertRefused("Nothing has begun", "'foreign' is not empty");
        (await ToAsync("alias")).AssertRefused("'alias' points at the database of shard 'd0'");
        (await ToAsync("twin", "same-twin")).AssertRefused("'same-twin' and 'twin' are one database");
        (await ToAsync("twin", "other-twin")).AssertRefused("twin' points at the database of shard");
        (await ToAsync("memory")).AssertRefused("'memory' is in memory, so it is not durable");
        (await ToAsync("gone")).AssertRefused($"silo 127.0.0.1:{silo.SiloPort}", "'gone' cannot be opened");
        (await ToAsync("volatile")).AssertRefused("'volatile' cannot be opened", "appendonly yes");
        (await ToAsync("d0", "d0")).AssertRefused("a name of its own");

        var sameName = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0");
        (await RunAsync(new { DataShards = sameName })).AssertRefused("'d0' is another database", "needs a new name");
        (await RunAsync(new { DataShards = data, LocalIndex = false })).AssertRefused("LocalIndex", "stopped");
        (await RunAsync(new { IndexShards = data })).AssertRefused("lists no DataShards");
        (await Cli.RunAsync("reshard", "--url", silo.Url, "--undo")).AssertRefused("cannot be undone");
        string[] bodies =
        [
            "{}",
            """{"dataShards": []}""",
            """{"dataShards": [1]}""",
            """{"dataShards": ["d0"], "dryRun": "yes"}""",
            """{"dataShards": ["d0"], "to": 1}""",
        ];
        foreach (var body in bodies)
        {
            Assert.Equal("400 invalid", (await silo.Api.PostAsync(Route, body)).Outcome);
        }

        Assert.Equal(405, (await silo.Api.DeleteAsync(Route)).Status);
        Assert.Equal(0, (await silo.Api.GetAsync(Route))["layout"].GetProperty("epoch").GetInt32());
        await silo.Api.AwaitHealthAsync("ready");

        Task<Cli> ToAsync(params string[] names) =>
            RunAsync(new { DataShards = names.Select(name => new { Name = name }) });

        Task<Cli> RunAsync(object target) =>
            Cli.RunAsync("reshard", "--url", silo.Url, "--to", SiloProcess.Config(target)[1]);
    }

    [Fact]
    [Trait("Suite", "Long")]
    public async Task A_slip_in_the_file_takes_no_shard_out_of_use()
    {
        var data = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0", "d1");
        var config = SiloProcess.Config(new { DataShards = data });
        await using var silo = await SiloProcess.StartNewAsync(config);
        await using var catalogue = await Catalogue.FillAsync(() => silo.Api, size: 20);
        catalogue.StartCallers();

        await File.WriteAllTextAsync(config[1], "{ half a file", TestContext.Current.CancellationToken);
        await AwaitLogAsync(silo, "is not valid JSON");
        SiloProcess.WriteConfig(config[1], new { DataShards = data[..1] });
        await AwaitLogAsync(silo, "data shard 'd1' is in use, and a restart would be without it");
        var empty = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d1");
        SiloProcess.WriteConfig(config[1], new { DataShards = (ShardOptions[])[data[0], empty[0]] });
        await AwaitLogAsync(silo, "data shard 'd1' keeps its old address. The data shard 'd1' is empty");

        await using (var original = new SqliteConnection($"{data[1].ConnectionString};Pooling=False"))
        {
            var copy = Path.Combine(Servers.NewFolder(), "copy.db");
            await original.OpenAsync(TestContext.Current.CancellationToken);
            await using var vacuum = new SqliteCommand($"VACUUM INTO '{copy}'", original);
            await vacuum.ExecuteNonQueryAsync(TestContext.Current.CancellationToken);
            empty[0].ConnectionString = $"Data Source={copy}";
        }

        SiloProcess.WriteConfig(config[1], new { DataShards = (ShardOptions[])[data[0], empty[0]] });
        await AwaitLogAsync(silo, "data shard 'd1' keeps its old address. The new one leads to a copy");

        // Another way to the same database, as with a new password, is taken. The spare shows when.
        data[1].ConnectionString += ";Foreign Keys=False";
        var spares = await Servers.NewShardsAsync(ShardProvider.Sqlite, "s0");
        SiloProcess.WriteConfig(config[1], new { DataShards = data, SpareShards = spares });
        await silo.Api.AwaitAsync(Route, status => status["spares"].GetArrayLength() == 1);

        await catalogue.StopAsync();
        Assert.Empty(catalogue.Failures);
    }

    [Fact]
    [Trait("Suite", "Long")]
    public async Task A_target_that_dies_halfway_holds_the_move_up_until_an_empty_database_is_accepted_in_its_place()
    {
        await using var doomed = await Servers.StartOwnAsync(ShardProvider.Redis);
        var data = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0");
        var target = await Servers.NewShardAsync(doomed, "t0");
        var config = SiloProcess.Config(new { DataShards = data, SpareShards = (ShardOptions[])[target] });
        await using var silo = await SiloProcess.StartNewAsync(config);
        await using var catalogue = await Catalogue.FillAsync(() => silo.Api, size: 100);
        string[] dataShards = ["t0"];
        string[] indexShards = ["d0"];
        await silo.Api.PostAsync(
            Route,
            new
            {
                dataShards,
                indexShards,
                rowsPerSecond = 5,
            }
        );
        await silo.Api.AwaitAsync(Route, status => status["job"].GetProperty("rows").GetInt32() > 0);
        Assert.Equal("409 conflict", (await silo.Api.PostAsync(Route, new { dataShards = indexShards })).Outcome);

        await doomed.KillAsync();
        var waiting = await silo.Api.AwaitAsync(Route, status =>
            status["job"].GetProperty("state").ValueEquals("waiting")
        );
        Assert.Contains("'t0'", waiting["job"].GetProperty("waitsFor").GetString(), StringComparison.Ordinal);

        // An empty database is not taken for the shard, even while the old one is down.
        SiloProcess.WriteConfig(
            config[1],
            new { DataShards = data, SpareShards = await Servers.NewShardsAsync(ShardProvider.Sqlite, "t0") }
        );
        await AwaitLogAsync(silo, "keeps its old address. The data shard 't0' is empty");
        (await Cli.RunAsync(["serve", .. config])).AssertRefused("'t0' is empty", "reshard --accept t0");
        Assert.Equal(0, (await Cli.RunAsync(["reshard", "--accept", "t0", .. config])).ExitCode);

        await silo.Api.AwaitHealthAsync("ready");
        await silo.Api.PostAsync(
            Route,
            new
            {
                dataShards,
                indexShards,
                rowsPerSecond = 5000,
            }
        );
        await silo.Api.AwaitAsync(Route, status => status["job"].GetProperty("state").ValueEquals("done"));
        await catalogue.AssertWholeAsync(silo.Api);
    }

    [Fact]
    [Trait("Suite", "Long")]
    public async Task A_full_Redis_is_moved_away_from_and_a_silo_that_slept_through_it_finds_the_rows_when_it_is_gone()
    {
        await using var full = await Servers.StartOwnAsync(ShardProvider.Redis);
        ShardOptions[] data = [await Servers.NewShardAsync(full, "r0")];
        var spares = await Servers.NewShardsAsync(ShardProvider.Sqlite, "s0");
        var config = SiloProcess.Config(new { DataShards = data, SpareShards = spares });

        // Each is a cluster of its own, so nobody asks the sleeper or votes it out.
        await using var silo = await SiloProcess.StartNewAsync(config);
        await using var sleeper = await SiloProcess.StartNewAsync(config);
        await using var catalogue = await Catalogue.FillAsync(() => sleeper.Api, size: 50);
        await sleeper.SignalAsync("STOP");
        await ((RedisServer)full).RunAsync("CONFIG SET maxmemory 1");

        var run = await Cli.RunAsync(
            "reshard",
            "--url",
            silo.Url,
            "--to",
            SiloProcess.Config(new { DataShards = spares })[1]
        );
        Assert.True(run.ExitCode == 0, run.Error);
        await full.KillAsync();
        await sleeper.SignalAsync("CONT");

        await sleeper.Api.AwaitAsync($"{Catalogue.Table}/records", _ => true);
        await catalogue.AssertWholeAsync(sleeper.Api);
    }

    private static Task AwaitLogAsync(SiloProcess silo, string part) =>
        Machine.WaitUntilAsync(
            () => Task.FromResult(silo.Log.Contains(part, StringComparison.Ordinal)),
            $"the log says '{part}'"
        );
}
