using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Faults;

/// <summary>Two real silos and five PostgreSQL servers under load, one fault after another. UNIQORN_FAULT_MINUTES makes it long.</summary>
[Trait("Suite", "Long")]
public sealed class FaultSuite(ITestOutputHelper output) : IAsyncDisposable
{
    private static readonly TimeSpan Length = TimeSpan.FromMinutes(
        double.Parse(Environment.GetEnvironmentVariable("UNIQORN_FAULT_MINUTES") ?? "0", CultureInfo.InvariantCulture)
    );

    private readonly ConcurrentDictionary<string, int> counts = [];
    private readonly List<(ThrowawayServer Server, Relay Relay)> shards = [];
    private readonly List<SiloProcess> silos = [];

    [Fact]
    public async Task No_acknowledged_write_is_lost_no_refused_write_is_applied_and_no_key_is_held_twice()
    {
        await StartAsync();
        var ledgers = Enumerable
            .Range(0, 24)
            .Select(caller => new Ledger(caller, () => silos[Random.Shared.Next(2)].Api, counts))
            .ToArray();
        using var stop = new CancellationTokenSource();
        var load = Task.WhenAll(ledgers.Select(ledger => Task.Run(() => ledger.RunAsync(stop.Token))));
        try
        {
            await InjectFaultsAsync(load);
        }
        finally
        {
            await stop.CancelAsync();
            await load;
        }

        await Task.WhenAll(silos.Select(silo => silo.Api.AwaitHealthAsync("ready")));
        string[] quickly = ["--json", "--rows-per-second", "100000", "--url", silos[0].Url];
        var (sweep, audit) = (await Cli.RunAsync(["sweep", .. quickly]), await Cli.RunAsync(["audit", .. quickly]));
        var stored = (await silos[1].Api.ListAllAsync(Ledger.Table)).ToDictionary(
            item => item.GetProperty("id").GetString()!,
            item => item.GetProperty("value")
        );
        output.WriteLine(
            $"{string.Join('\n', counts.Select(count => $"{count.Key}: {count.Value}").Order())}\nsweep: {sweep.Output}{sweep.Error}audit: {audit.Output}"
        );

        Assert.Equal(
            [("records", stored.Count)],
            audit
                .Output.Json()
                .EnumerateObject()
                .Select(count => (count.Name, count.Value.GetInt32()))
                .Where(count => count.Item2 != 0)
        );
        Assert.Distinct(stored.Values.Select(value => value.GetProperty("email").GetString()));
        Array.ForEach(ledgers, ledger => ledger.Check(stored));
        Assert.Empty(stored);
        Assert.All(
            new[]
            {
                "write 201",
                "transaction 200",
                "write 409 duplicate-key",
                "write 503 unavailable",
                "write no answer",
            },
            outcome => Assert.Contains(outcome, counts.Keys)
        );
    }

    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(silos.Select(silo => silo.DisposeAsync().AsTask()));
        shards.ForEach(shard => shard.Relay.Dispose());
        await Task.WhenAll(shards.Select(shard => shard.Server.DisposeAsync().AsTask()));
    }

    private async Task StartAsync()
    {
        List<ShardOptions> options = [];
        foreach (var name in new[] { "d0", "d1", "i0", "i1" })
        {
            var server = await Servers.StartOwnAsync(ShardProvider.PostgreSql);
            shards.Add((server, new Relay(server.Port)));
            options.Add(await Servers.NewShardAsync(server, name));
            options[^1].ConnectionString += $";Port={shards[^1].Relay.Port}";
        }

        var config = SiloProcess.Config(
            new
            {
                DataShards = options[..2],
                IndexShards = options[2..],
                Cluster = new { ConnectionString = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql) },
                ShardTimeout = "00:00:03",
            }
        );
        silos.AddRange([new SiloProcess(config), new SiloProcess(config)]);
        await Task.WhenAll(silos.Select(silo => silo.StartAsync()));
        await silos[0].Api.AwaitHealthAsync("ready");
        await silos[0].Api.DefineUsersAsync("users");
    }

    /// <summary>Every kind of fault once, in random order, and again until the time is up.</summary>
    private async Task InjectFaultsAsync(Task load)
    {
        var watch = Stopwatch.StartNew();
        do
        {
            var (silo, data, index) = (
                silos[Random.Shared.Next(2)],
                shards[Random.Shared.Next(2)],
                shards[2 + Random.Shared.Next(2)]
            );
            var any = Random.Shared.Next(2) == 0 ? data : index;
            (string Name, Func<Task> BreakAsync, double Seconds, Func<Task> HealAsync)[] faults =
            [
                ("silo killed", () => silo.SignalAsync("KILL"), 0, silo.StartAsync),
                ("silo frozen", () => silo.SignalAsync("STOP"), 4, () => silo.SignalAsync("CONT")),
                ("data server killed", data.Server.KillAsync, 1, data.Server.StartAsync),
                ("index server killed", index.Server.KillAsync, 1, index.Server.StartAsync),
                ("server frozen", any.Server.FreezeAsync, 5, any.Server.ThawAsync),
                ("answers lost", LoseAnswersAsync, 0, () => Task.CompletedTask),
            ];
            foreach (var (name, breakAsync, seconds, healAsync) in faults.Shuffle().TakeWhile(_ => !load.IsFaulted))
            {
                await Task.Delay(TimeSpan.FromSeconds(2));
                await breakAsync();
                await Task.Delay(TimeSpan.FromSeconds(seconds));
                await healAsync();
                counts.AddOrUpdate($"fault: {name}", 1, (_, count) => count + 1);
            }
        } while (watch.Elapsed < Length && !load.IsFaulted);
    }

    private async Task LoseAnswersAsync()
    {
        for (var cut = 0; cut < 20; cut++, await Task.Delay(150))
        {
            shards[cut % shards.Count].Relay.LoseAnswers(1);
        }
    }
}
