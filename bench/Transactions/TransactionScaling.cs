using System.Diagnostics;
using Uniqorn.Bench.Measuring;
using Uniqorn.Bench.Records;

namespace Uniqorn.Bench.Transactions;

/// <summary>Madaba's scale-up, simulated as for records. Callers and records grow with the shards.</summary>
internal static class TransactionScaling
{
    private const int FewestShards = 4;
    private const int MostShards = 32;
    private const int CallersPerShard = 8;

    // 0.016 transactions per key, as in the other comparisons without contention.
    private const int RecordsPerShard = 10_000;

    // So low that 32 shards are the limit, and not this process, whose garbage collections stop them all at once. A
    // transaction takes some 85 rows.
    private const double RowsPerSecond = 500;

    // A transaction then takes over a second, so a window must be longer than other runs.
    private const int RunsInWindow = 3;

    private static readonly TimeSpan WarmUp = TimeSpan.FromSeconds(3);

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("txn-scaling"))
        {
            return;
        }

        var chart = new Chart("Shards", "Transactions a second per shard", ["10 reads and 10 writes"]);
        Dictionary<int, double> perShard = [];
        for (var shards = FewestShards; shards <= MostShards; shards *= 2)
        {
            perShard[shards] = await MeasureMedianAsync(rig.Schedule, shards);
            chart.Add(shards, perShard[shards]);
        }

        rig.Report.Plot("txn-scaling-curve", chart);
        rig.Report.Add(
            "txn-scaling",
            "txn_scaling",
            ours: perShard[MostShards],
            theirs: perShard[FewestShards],
            unit: "transactions a second per shard",
            target: "≥ 0.9",
            note: "32 shards over 4"
        );
    }

    private static async Task<double> MeasureMedianAsync(Schedule schedule, int shards)
    {
        var clock = Stopwatch.StartNew();
        var servers = Enumerable.Range(0, shards).Select(_ => new SimulatedServer(clock, RowsPerSecond)).ToList();
        await using var bench = await Workbench.StartAsync(servers.Select(server => server.CreateDatabase()));
        var records = shards * RecordsPerShard;
        var uniqorn = await UniqornTransactions.LoadAsync(bench.Db, records);
        servers.ForEach(server => server.IsThrottled = true);

        var window = schedule with { Length = schedule.Length * RunsInWindow };
        List<double> rates = [];
        while (rates.Count < schedule.Runs)
        {
            rates.Add(await window.RateInWindowAsync(shards * CallersPerShard, uniqorn.On(records).Work, WarmUp));
        }

        return rates.Order().ElementAt(rates.Count / 2) / shards;
    }
}
