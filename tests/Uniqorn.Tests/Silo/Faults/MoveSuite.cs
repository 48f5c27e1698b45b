using System.Diagnostics;
using System.Text.Json;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Faults;

/// <summary>
/// Two real silos move between PostgreSQL shards under mixed load: first in peace, and then among faults.
/// </summary>
[Trait("Suite", "Long")]
public sealed class MoveSuite(ITestOutputHelper output) : IAsyncDisposable
{
    private const string Route = "/v1/admin/reshard";

    private static readonly string[] Failures = ["503 unavailable", "504 outcome-unknown", "no answer"];

    private readonly List<ThrowawayServer> servers = [];
    private readonly List<ShardOptions> shards = [];
    private readonly List<SiloProcess> silos = [];
    private readonly Stopwatch watch = Stopwatch.StartNew();

    [Fact]
    public async Task No_call_fails_during_moves_and_among_faults_nothing_is_lost_doubled_or_brought_back()
    {
        await StartAsync();
        await using var catalogue = await Catalogue.FillAsync(AnySilo, size: 400);
        await using var load = await CheckedLoad.StartAsync(AnySilo, ledgerCallers: 6, sharingCallers: 6);
        catalogue.StartCallers();
        await load.AwaitEveryKindOfSuccessAsync();

        await MoveAsync(silos[0], "d0 d1 d2 d3 d4");
        await MoveAsync(silos[1], "d1 d3 d4");
        Assert.DoesNotContain(load.Answers.Keys, answer => Array.Exists(Failures, answer.EndsWith));
        Assert.Empty(catalogue.Failures);

        await MoveAmongKillsAsync("d0 d1 d2 d3 d4");
        await MoveWithOneSiloFrozenAsync("d0 d2");
        await load.StopAsync();
        await catalogue.StopAsync();

        await load.CheckAsync(silos[1], catalogue.Size, output);
        Assert.Contains("write 503 unavailable", load.Answers.Keys);
        await AssertEmptyAsync("d1", "d3", "d4");
    }

    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(silos.Select(silo => silo.DisposeAsync().AsTask()));
        await Task.WhenAll(servers.Select(server => server.DisposeAsync().AsTask()));
    }

    private static bool IsCopying(JsonElement job) =>
        job.GetProperty("state").ValueEquals("running")
        && job.TryGetProperty("share", out var share)
        && share.GetDouble() > 0;

    private Api AnySilo() => silos[Random.Shared.Next(silos.Count)].Api;

    private void Tell(string what) => output.WriteLine($"{watch.Elapsed:mm\\:ss} {what}");

    /// <summary>Each server has both sources and targets.</summary>
    private async Task StartAsync()
    {
        servers.Add(await Servers.StartOwnAsync(ShardProvider.PostgreSql));
        servers.Add(await Servers.StartOwnAsync(ShardProvider.PostgreSql));
        for (var number = 0; number < 5; number++)
        {
            shards.Add(await Servers.NewShardAsync(servers[number % 2], $"d{number}"));
        }

        var cluster = new { ConnectionString = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql) };

        // A busy machine must not make a shard count as down.
        var shardTimeout = TimeSpan.FromSeconds(20);
        var config = SiloProcess.Config(
            new
            {
                DataShards = shards[..2],
                SpareShards = shards[2..],
                Cluster = cluster,
                ShardTimeout = shardTimeout,
            }
        );
        silos.AddRange([new SiloProcess(config), new SiloProcess(config)]);
        await Task.WhenAll(silos.Select(silo => silo.StartAsync()));
        await AwaitReadyAsync();
    }

    private async Task AwaitReadyAsync()
    {
        await Task.WhenAll(silos.Select(silo => silo.Api.AwaitHealthAsync("ready")));
        await Task.WhenAll(silos.Select(silo => silo.Api.AwaitAsync("/v1/admin/status", HasTwoSilos)));

        static bool HasTwoSilos(Reply status) => status["silos"].GetArrayLength() == 2;
    }

    private async Task MoveAsync(SiloProcess silo, string names, params string[] flags)
    {
        var wanted = shards.Where(shard => names.Contains(shard.Name, StringComparison.Ordinal));
        var file = SiloProcess.Config(new { DataShards = wanted })[1];
        var run = await Cli.RunAsync(["reshard", "--url", silo.Url, "--to", file, .. flags]);
        Tell($"to {names}: {run.Output}".TrimEnd());
        Assert.True(run.ExitCode == 0, run.Error);

        var layout = (await silo.Api.GetAsync(Route))["layout"];
        Assert.Equal(names, string.Join(' ', layout.GetProperty("dataShards").EnumerateArray()));
    }

    private async Task<SiloProcess> SiloOfJobAsync()
    {
        var status = await silos[0].Api.AwaitAsync(Route, _ => true);
        var address = status["job"].GetProperty("silo").GetString()!;
        return silos.Single(silo => address.EndsWith($":{silo.SiloPort}", StringComparison.Ordinal));
    }

    /// <summary>The throttle holds the move in its first epochs until the faults are over.</summary>
    private async Task MoveAmongKillsAsync(string names)
    {
        var mover = await SiloOfJobAsync();
        var other = silos.Single(silo => silo != mover);
        var moving = MoveAsync(other, names, "--rows-per-second", "100");
        await AwaitAsync(other, status => IsCopying(status["job"]));

        await KillAsync(servers[0]);
        Tell("the mover is killed");
        await mover.SignalAsync("KILL");
        await mover.StartAsync();
        await AwaitReadyAsync();
        Assert.Equal("copying", (await AwaitAsync(mover, _ => true))["layout"].GetProperty("phase").GetString());

        await SetThrottleAsync(names, rowsPerSecond: 5000);
        await AwaitAsync(mover, status =>
            status["layout"].GetProperty("phase").GetString() is not ("copying" or "checking")
        );
        await SetThrottleAsync(names, rowsPerSecond: 100);
        await KillAsync(servers[1]);
        Tell("the silo that the command follows is killed");
        await other.SignalAsync("KILL");
        await other.StartAsync();
        await AwaitReadyAsync();

        await SetThrottleAsync(names, rowsPerSecond: 5000);
        await moving;
    }

    /// <summary>
    /// No shard joins, so the frozen silo is not asked. It wakes five epochs behind, with calls under way.
    /// </summary>
    private async Task MoveWithOneSiloFrozenAsync(string names)
    {
        var mover = await SiloOfJobAsync();
        var frozen = silos.Single(silo => silo != mover);
        await frozen.SignalAsync("STOP");
        await MoveAsync(mover, names, "--rows-per-second", "100000");
        await frozen.SignalAsync("CONT");

        // On a slow machine the cluster has voted it out meanwhile, and it ends itself when it hears of that.
        await Machine.WaitUntilAsync(IsBackOrGoneAsync, "the frozen silo is back or gone");
        if (frozen.HasExited)
        {
            Tell("the frozen silo was voted out");
            await frozen.StartAsync();
        }

        await AwaitReadyAsync();

        async Task<bool> IsBackOrGoneAsync()
        {
            var status = await mover.Api.GetAsync("/v1/admin/status");
            return frozen.HasExited
                || (status["silos"].GetArrayLength() == 2 && (await frozen.Api.GetAsync(Route)).Status == 200);
        }
    }

    private static Task<Reply> AwaitAsync(SiloProcess silo, Func<Reply, bool> fits) => silo.Api.AwaitAsync(Route, fits);

    private Task SetThrottleAsync(string names, int rowsPerSecond)
    {
        return Machine.WaitUntilAsync(IsSetAsync, "the throttle is set");

        async Task<bool> IsSetAsync()
        {
            var reply = await AnySilo().PostAsync(Route, new { dataShards = names.Split(' '), rowsPerSecond });
            return reply.Status is 200 or 202;
        }
    }

    private async Task KillAsync(ThrowawayServer server)
    {
        Tell("a server is killed");
        await server.KillAsync();
        await Task.Delay(TimeSpan.FromSeconds(1));
        await server.StartAsync();
    }

    private async Task AssertEmptyAsync(params string[] names)
    {
        const string Count = "SELECT count(*) FROM uniqorn_rows WHERE get_byte(key, 0) <> ascii('m')";
        foreach (var shard in shards.Where(shard => names.Contains(shard.Name)))
        {
            Assert.Equal(0L, await PostgreSqlServer.RunAsync(shard.ConnectionString, Count));
        }
    }
}
