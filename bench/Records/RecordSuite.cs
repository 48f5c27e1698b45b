using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

/// <summary>The Uniqorn paper's Table 2, and the targets for records.</summary>
internal static class RecordSuite
{
    public const int Size = 100_000;

    private static readonly Dictionary<string, string> TailTargets = new()
    {
        ["create"] = "≤ 1.5",
        ["update_keys"] = "≤ 1.5",
        ["lookup"] = "≤ 1.2",
        ["delete"] = "≤ 1.2",
        ["create_keyless"] = "≤ 1.0",
        ["update_value"] = "≤ 1.0",
    };

    public static async Task RunAsync(Rig rig)
    {
        await (rig.Wants("records") ? CompareAsync(rig) : Task.CompletedTask);
        await (rig.Wants("tenfold") ? GrowAsync(rig) : Task.CompletedTask);
    }

    private static async Task CompareAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        await using var baseline = new Baseline(await Baseline.CreateTableAsync(rig));
        var ours = await new Workload("Uniqorn", await GrainRecords.DefineAsync(silo.Grains), Size).LoadAsync();
        var theirs = await new Workload("baseline", baseline, Size).LoadAsync();
        var (schedule, report) = (rig.Schedule, rig.Report);

        var lookups = await schedule.CompareAsync("lookup", 256, ours.Lookups, theirs.Lookups);
        var mixed = new Dictionary<int, Sample[][]>();
        foreach (var callers in new[] { 256, 64, 4, 1 })
        {
            mixed[callers] = await (callers < 64 ? schedule.Brief : schedule).CompareAsync("mix", callers, ours.Mixed, theirs.Mixed);
            AddLatencies(report, callers, mixed[callers]);
        }

        var lone = await schedule.Brief.CompareAsync("create", 1, ours.Creates(), theirs.Creates());
        var creates = await schedule.CompareAsync("create", 256, ours.Creates(), theirs.Creates());
        ours.Check(await GrainRecords.AuditAsync(silo));
        theirs.Check(await baseline.CountAsync());

        var wide = new Workload("Uniqorn", await GrainRecords.DefineAsync(silo.Grains, "wide", keys: 6), 0);
        var keys = await schedule.Brief.CompareAsync("6 keys, then 1", 1, wide.Creates(6), wide.Creates(1));

        report.AddThroughput("records", "mixed_throughput", mixed[256][0], mixed[256][1], "≥ 1.2", "The mix, 256 callers");
        report.AddThroughput("records", "create_throughput", creates[0], creates[1], "≥ 1.2", "Creates with 2 keys, 256 callers");
        report.AddThroughput("records", "lookup_throughput", lookups[0], lookups[1], "≥ 1.2", "Lookups by key, 256 callers");
        foreach (var (operation, target) in TailTargets)
        {
            report.Add("records", $"p99_{operation}", mixed[64][0], mixed[64][1], sample => sample.Percentile(operation, 0.99), "ms", target, "Successes in the mix, 64 callers");
        }

        report.Add("records", "create_latency", lone[0], lone[1], sample => sample.Percentile("create", 0.5), "ms", "≤ 2.2", "Median create with 2 keys, 1 caller");
        report.Add("records", "six_keys_latency", keys[0], keys[1], sample => sample.Percentile("create", 0.5), "ms", "≤ 1.4", "Uniqorn's median create, 6 keys over 1 key, 1 caller");
    }

    private static void AddLatencies(Report report, int callers, Sample[][] sides)
    {
        foreach (var operation in Workload.Operations)
        {
            report.Row(
                "latencies",
                ["Callers", "Operation", "Uniqorn: successes", "p50 / p99", "refusals", "p50 / p99", "Baseline: successes", "p50 / p99", "refusals", "p50 / p99"],
                [callers, operation, .. sides.SelectMany(_ => new[] { operation, operation + Workload.Refused }, (runs, kind) => new object[]
                {
                    runs.Sum(run => run.Count(kind)),
                    $"{Report.Text(runs.Median(run => run.Percentile(kind, 0.5)))} / {Report.Text(runs.Median(run => run.Percentile(kind, 0.99)))}",
                }).SelectMany(cells => cells)]);
        }
    }

    private static async Task GrowAsync(Rig rig)
    {
        await using var small = await rig.StartUniqornAsync();
        await using var large = await rig.StartUniqornAsync();
        var many = await new Workload("1,000,000 records", await GrainRecords.DefineAsync(large.Grains), 10 * Size).LoadAsync();
        var few = await new Workload("100,000 records", await GrainRecords.DefineAsync(small.Grains), Size).LoadAsync();

        // The load's own vacuum would otherwise fall into the runs.
        foreach (var silo in new[] { small, large })
        {
            await PostgreSqlServer.RunAsync(silo.Node.Options.DataShards[0].ConnectionString, "VACUUM ANALYZE uniqorn_rows");
        }

        var runs = await rig.Schedule.CompareAsync("mix", 256, many.Mixed, few.Mixed);
        rig.Report.AddThroughput("tenfold", "tenfold_data", runs[0], runs[1], "≥ 0.8", "Uniqorn's mix, 1,000,000 records over 100,000, 256 callers");
    }
}
