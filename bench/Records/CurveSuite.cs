using Uniqorn.Bench.Measuring;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Bench.Records;

/// <summary>The Uniqorn paper's Figure 7, on one machine.</summary>
internal static class CurveSuite
{
    public const int Size = 20_000;

    private const int Callers = 4;
    private const int MostShards = 8;
    private const int MostKeys = 6;
    private const int GarbageRounds = 4;
    private const int GarbageMakers = 256;
    private const int SampledIndexRows = 4000;

    private static readonly string[] Shown = ["create", "lookup", "update_keys", "delete"];

    public static async Task RunAsync(Rig rig)
    {
        if (rig.Wants("shards"))
        {
            await ShardsAsync(rig);
        }

        if (rig.Wants("keys"))
        {
            await KeysAsync(rig);
        }

        if (rig.Wants("availability"))
        {
            await AvailabilityCurve.MeasureAsync(rig, Size);
        }

        if (rig.Wants("garbage"))
        {
            await GarbageAsync(rig);
        }
    }

    /// <summary>The p99 in the mix of each operation that is shown.</summary>
    private static async Task<double[]> LatenciesAsync(Rig rig, string title, Workload workload)
    {
        var runs = await rig.Schedule.Brief.MeasureAsync(title, Callers, workload.Mixed);
        return Array.ConvertAll(Shown, runs.P99);
    }

    private static async Task ShardsAsync(Rig rig)
    {
        var chart = new Chart("Shards", "p99 in ms", Shown);
        for (var shards = 1; shards <= MostShards; shards *= 2)
        {
            await using var silo = await rig.StartUniqornAsync(shards);
            var table = await ClientRecords.DefineAsync(silo.Db);
            var workload = await Workload.LoadAsync("Uniqorn", table, Size);
            var latencies = await LatenciesAsync(rig, $"{shards} shards", workload);
            chart.Add(shards, latencies);
        }

        rig.Report.Plot("shards", chart);
    }

    private static async Task KeysAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        var table = await ClientRecords.DefineAsync(silo.Db, keys: MostKeys);
        var wide = new Workload("Uniqorn", table, size: 0);

        // There is a side for each number of keys, so the runs are shorter still.
        Side[] sides = [.. Enumerable.Range(0, MostKeys + 1).Select(wide.Creates)];
        var schedule = rig.Schedule with { Length = rig.Schedule.Length / 6 };
        var series = await schedule.AlternateAsync("0 to 6 keys", callers: 1, sides);

        var chart = new Chart("Keys", "A create in ms", ["p50", "p99"]);
        foreach (var (keys, runs) in series.Index())
        {
            chart.Add(keys, runs.P50("create"), runs.P99("create"));
        }

        rig.Report.Plot("keys", chart);
    }

    /// <summary>With cleanup off, the mix itself makes the garbage.</summary>
    private static async Task GarbageAsync(Rig rig)
    {
        var database = await Workbench.CreateDatabaseAsync(rig);
        await using var bench = await Workbench.StartAsync([database], cleansUp: false);
        var workload = await Workload.LoadAsync("Uniqorn", bench.Records, Size);

        var chart = new Chart("Garbage, in % of the index rows", "p99 in ms", Shown);
        for (var round = 0; round < GarbageRounds; round++)
        {
            if (round > 0)
            {
                // The share of garbage grows ever more slowly, so each round makes it for longer.
                var making = rig.Schedule with { Length = rig.Schedule.Length * round / 3 };
                await making.RunAsync(GarbageMakers, workload.Mixed.Work);
            }

            var latencies = await LatenciesAsync(rig, "garbage", workload);
            var percent = await GarbagePercentAsync(bench.Engine);
            chart.Add(percent, latencies);
        }

        rig.Report.Plot("garbage", chart);
    }

    private static async Task<int> GarbagePercentAsync(Engine engine)
    {
        var first = RowKey.StartOf(RowKind.Index);
        var last = RowKey.EndOf(RowKind.Index);
        var sampled = await engine.Rows.ScanAsync(first, last, SampledIndexRows);
        var visits = await Task.WhenAll(sampled.Select(row => engine.Auditor.AuditAsync(row, null)));

        // No write is under way, so a row that the audit would look at again is garbage.
        var garbage = visits.Count(visit => visit.Young is not null);
        return (int)Math.Round(100.0 * garbage / visits.Length);
    }
}
