using Uniqorn.Bench.Measuring;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Bench.Records;

/// <summary>The Uniqorn paper's Table 2, and the targets for records.</summary>
internal static class RecordSuite
{
    private const int Size = 100_000;
    private const int ThroughputCallers = 256;
    private const int TailCallers = 64;
    private const int FewCallers = 4;

    private static readonly Dictionary<string, string> TailTargets = new()
    {
        ["create"] = "≤ 1.5",
        ["update_keys"] = "≤ 1.5",
        ["lookup"] = "≤ 1.2",
        ["delete"] = "≤ 1.2",
        ["create_keyless"] = "≤ 1.0",
        ["update_value"] = "≤ 1.0",
    };

    private static readonly string[] LatencyHeader =
    [
        "Callers",
        "Operation",
        "Uniqorn: successes",
        "p50 / p99",
        "refusals",
        "p50 / p99",
        "Baseline: successes",
        "p50 / p99",
        "refusals",
        "p50 / p99",
    ];

    public static async Task RunAsync(Rig rig)
    {
        if (rig.Wants("records"))
        {
            await CompareAsync(rig);
        }

        if (rig.Wants("tenfold"))
        {
            await GrowAsync(rig);
        }
    }

    /// <summary>The number of records. Throws if the audit finds a broken guarantee.</summary>
    public static async Task<long> AuditAsync(RunningSilo silo)
    {
        var job = silo.Node.Plan(JobKind.Audit, rowsPerSecond: int.MaxValue, rebuildIndex: null);

        // Its first pass is the one over the records.
        while (job.Passes == 0)
        {
            job = await silo.Node.StepAsync(job, CancellationToken.None);
        }

        if (Auditor.IsAlarming(job.Counts))
        {
            throw new InvalidOperationException($"The audit found {string.Join(", ", job.Counts)}.");
        }

        return job.Counts["records"];
    }

    private static async Task CompareAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        await using var baseline = new Baseline(await Baseline.CreateTableAsync(rig));
        var table = await GrainRecords.DefineAsync(silo.Grains);
        var ours = await Workload.LoadAsync("Uniqorn", table, Size);
        var theirs = await Workload.LoadAsync("baseline", baseline, Size);
        var schedule = rig.Schedule;
        var report = rig.Report;

        // The lookups come first, while every loaded record still has its keys.
        var lookups = await schedule.CompareAsync("lookup", ThroughputCallers, ours.Lookups, theirs.Lookups);
        var mixed = await CompareMixAsync(schedule, ThroughputCallers);
        var tails = await CompareMixAsync(schedule, TailCallers);
        await CompareMixAsync(schedule.Brief, FewCallers);
        await CompareMixAsync(schedule.Brief, callers: 1);
        var lone = await schedule.Brief.CompareAsync("create", callers: 1, ours.Creates(), theirs.Creates());
        var creates = await schedule.CompareAsync("create", ThroughputCallers, ours.Creates(), theirs.Creates());

        // The audit counts the records of all tables, so it comes before the second table.
        ours.Check(await AuditAsync(silo));
        theirs.Check(await baseline.CountAsync());

        var wideTable = await GrainRecords.DefineAsync(silo.Grains, "wide", keys: 6);
        var wide = new Workload("Uniqorn", wideTable, size: 0);
        var keys = await schedule.Brief.CompareAsync("6 keys, then 1", callers: 1, wide.Creates(6), wide.Creates(1));

        report.AddThroughput("records", "mixed_throughput", mixed, "≥ 1.2", "The mix, 256 callers");
        report.AddThroughput("records", "create_throughput", creates, "≥ 1.2", "Creates with 2 keys, 256 callers");
        report.AddThroughput("records", "lookup_throughput", lookups, "≥ 1.2", "Lookups by key, 256 callers");
        AddTails(report, tails);
        AddMedianCreate(report, "create_latency", lone, "≤ 2.2", "Median create with 2 keys, 1 caller");
        AddMedianCreate(
            report,
            "six_keys_latency",
            keys,
            "≤ 1.4",
            "Uniqorn's median create, 6 keys over 1 key, 1 caller"
        );

        async Task<Comparison> CompareMixAsync(Schedule pace, int callers)
        {
            var runs = await pace.CompareAsync("mix", callers, ours.Mixed, theirs.Mixed);
            AddLatencies(report, callers, runs);
            return runs;
        }
    }

    private static void AddTails(Report report, Comparison runs)
    {
        foreach (var (operation, target) in TailTargets)
        {
            var ours = runs.Ours.P99(operation);
            var theirs = runs.Theirs.P99(operation);
            report.Add("records", $"p99_{operation}", ours, theirs, "ms", target, "Successes in the mix, 64 callers");
        }
    }

    private static void AddMedianCreate(Report report, string name, Comparison runs, string target, string note) =>
        report.Add("records", name, runs.Ours.P50("create"), runs.Theirs.P50("create"), "ms", target, note);

    private static void AddLatencies(Report report, int callers, Comparison runs)
    {
        foreach (var operation in Workload.Operations)
        {
            object[] cells =
            [
                callers,
                operation,
                .. LatencyCells(runs.Ours, operation),
                .. LatencyCells(runs.Ours, operation + Workload.Refused),
                .. LatencyCells(runs.Theirs, operation),
                .. LatencyCells(runs.Theirs, operation + Workload.Refused),
            ];
            report.Row("latencies", LatencyHeader, cells);
        }
    }

    private static object[] LatencyCells(Series runs, string kind)
    {
        var p50 = Report.Text(runs.P50(kind));
        var p99 = Report.Text(runs.P99(kind));
        return [runs.Count(kind), $"{p50} / {p99}"];
    }

    private static async Task GrowAsync(Rig rig)
    {
        await using var small = await rig.StartUniqornAsync();
        await using var large = await rig.StartUniqornAsync();
        var largeTable = await GrainRecords.DefineAsync(large.Grains);
        var many = await Workload.LoadAsync("1,000,000 records", largeTable, 10 * Size);
        var smallTable = await GrainRecords.DefineAsync(small.Grains);
        var few = await Workload.LoadAsync("100,000 records", smallTable, Size);

        // The load's own vacuum would otherwise fall into the runs.
        await small.VacuumAsync();
        await large.VacuumAsync();

        var runs = await rig.Schedule.CompareAsync("mix", ThroughputCallers, many.Mixed, few.Mixed);
        var note = "Uniqorn's mix, 1,000,000 records over 100,000, 256 callers";
        rig.Report.AddThroughput("tenfold", "tenfold_data", runs, "≥ 0.8", note);
    }
}
