using System.Diagnostics;
using Uniqorn.Bench.Measuring;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Bench.Records;

/// <summary>
/// A simulation: the shipped code over stores in memory that each serve a fixed number of rows a second, 1 ms away.
/// </summary>
internal static class ScaleSimulation
{
    private const int FewestShards = 1;
    private const int MostShards = 64;
    private const int CallersPerShard = 32;
    private const int RecordsPerShard = 1000;
    private const double WindowPerRunLength = 1.5;

    // So low that 64 shards are the limit, and not this machine.
    private const double RowsPerSecond = 250;

    private static readonly TimeSpan WarmUp = TimeSpan.FromSeconds(1.5);
    private static readonly string[] BalanceHeader = ["Shards", "Rows on the fullest shard, over the mean"];

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("scaling"))
        {
            return;
        }

        var chart = new Chart("Shards", "Calls a second per shard", ["The mix"]);
        Dictionary<int, double> callsPerShard = [];
        for (var shards = FewestShards; shards <= MostShards; shards *= 2)
        {
            var median = await MeasureMedianAsync(rig.Schedule, shards);
            callsPerShard[shards] = median.CallsPerShard;
            chart.Add(shards, median.CallsPerShard);
            rig.Report.Row("balance", BalanceHeader, shards, median.Balance);
        }

        rig.Report.Plot("scaling-curve", chart);
        rig.Report.Add(
            "scaling",
            "simulated_scaling",
            ours: callsPerShard[MostShards],
            theirs: callsPerShard[FewestShards],
            unit: "calls a second per shard",
            target: "≥ 0.9",
            note: "The mix, 64 shards over 1"
        );
    }

    private static async Task<Run> MeasureMedianAsync(Schedule schedule, int shards)
    {
        // Only the two ends of the curve count for the target.
        var runCount = shards is FewestShards or MostShards ? schedule.Runs : 1;
        List<Run> runs = [];
        while (runs.Count < runCount)
        {
            runs.Add(await MeasureAsync(schedule, shards));
        }

        var sorted = runs.OrderBy(run => run.CallsPerShard).ThenBy(run => run.Balance);
        return sorted.ElementAt(runs.Count / 2);
    }

    private static async Task<Run> MeasureAsync(Schedule schedule, int shards)
    {
        var clock = Stopwatch.StartNew();
        var servers = Enumerable.Range(0, shards).Select(_ => new SimulatedServer(clock, RowsPerSecond)).ToList();
        await using var bench = await Workbench.StartAsync(servers.Select(server => server.CreateDatabase()));
        var workload = await Workload.LoadAsync("simulation", bench.Records, shards * RecordsPerShard);
        var rows = await Task.WhenAll(bench.Engine.Router.Current[ShardRole.Data].Select(CountRowsAsync));

        foreach (var server in servers)
        {
            server.IsThrottled = true;
        }

        var window = schedule with { Length = schedule.Length * WindowPerRunLength };
        var perSecond = await window.RateInWindowAsync(shards * CallersPerShard, workload.Mixed.Work, WarmUp);
        return new Run(CallsPerShard: perSecond / shards, Balance: rows.Max() / rows.Average());
    }

    private static async Task<int> CountRowsAsync(Shard shard)
    {
        var first = RowKey.StartOf(RowKind.Index);
        var last = RowKey.EndOf(RowKind.Record);
        var rows = await shard.Store.ScanAsync(first, last, int.MaxValue);
        return rows.Count;
    }

    /// <param name="CallsPerShard">The calls a second, over the shards.</param>
    /// <param name="Balance">The rows on the fullest shard, over the mean.</param>
    private sealed record Run(double CallsPerShard, double Balance);
}
