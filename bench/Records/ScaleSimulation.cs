using System.Diagnostics;
using Uniqorn.Bench.Measuring;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.InMemory;

namespace Uniqorn.Bench.Records;

/// <summary>A simulation: the shipped code over stores in memory that each serve a fixed number of rows a second, 1 ms away.</summary>
internal static class ScaleSimulation
{
    // So low that 64 shards are the limit, and not this machine.
    private const double RowsPerSecond = 250;
    private const int CallersPerShard = 32;
    private const int RecordsPerShard = 1000;

    public static async Task RunAsync(Rig rig)
    {
        List<(double Shards, double[] Values)> points = [];
        foreach (var shards in rig.Wants("scaling") ? new[] { 1, 2, 4, 8, 16, 32, 64 } : [])
        {
            List<(double PerShard, double Balance)> runs = [];
            while (runs.Count < (shards is 1 or 64 ? rig.Schedule.Runs : 1))
            {
                runs.Add(await MeasureAsync(rig.Schedule, shards));
            }

            var (perShard, balance) = runs.Order().ElementAt(runs.Count / 2);
            points.Add((shards, [perShard]));
            rig.Report.Row("balance", ["Shards", "Rows on the fullest shard, over the mean"], shards, balance);
        }

        if (points is [var one, .., var many])
        {
            rig.Report.Plot("scaling-curve", "Shards", "Calls a second per shard", ["The mix"], points);
            rig.Report.Add("scaling", "simulated_scaling", many.Values[0], one.Values[0], "calls a second per shard", "≥ 0.9", "The mix, 64 shards over 1");
        }
    }

    private static async Task<(double PerShard, double Balance)> MeasureAsync(Schedule schedule, int shards)
    {
        var (clock, isLoaded) = (Stopwatch.StartNew(), false);
        await using var bench = await Workbench.StartAsync(Enumerable.Range(0, shards).Select(_ =>
        {
            var (gate, busyUntil) = (new Lock(), TimeSpan.Zero);
            return new WatchedDatabase(InMemoryDatabase.Shared($"{Guid.NewGuid()}"), (rows, _) =>
            {
                lock (gate)
                {
                    var now = clock.Elapsed;
                    busyUntil = (busyUntil > now ? busyUntil : now) + TimeSpan.FromSeconds(isLoaded ? rows / RowsPerSecond : 0);
                    return isLoaded ? Task.Delay(busyUntil - now + TimeSpan.FromMilliseconds(1)) : Task.CompletedTask;
                }
            });
        }));
        var mix = (await new Workload("simulation", bench.Records, shards * RecordsPerShard).LoadAsync()).Mixed;
        var rows = await Task.WhenAll(bench.Engine.Router[ShardRole.Data].Select(async shard => (await shard.Store.ScanAsync(RowKey.StartOf(RowKind.Index), RowKey.EndOf(RowKind.Record), int.MaxValue)).Count));

        // Calls take long here, so those that end within a window are counted, and not the wait for the last.
        isLoaded = true;
        var (start, window, calls) = (clock.Elapsed + TimeSpan.FromSeconds(1.5), schedule.Length * 1.5, 0);
        await (schedule with { Length = start + window - clock.Elapsed }).RunAsync(shards * CallersPerShard, async caller =>
        {
            var kind = await mix.Work(caller);
            Interlocked.Add(ref calls, clock.Elapsed > start && clock.Elapsed < start + window ? 1 : 0);
            return kind;
        });
        return (calls / window.TotalSeconds / shards, rows.Max() / rows.Average());
    }
}
