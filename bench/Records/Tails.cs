using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Records;

/// <summary>The latencies of each operation in the mix: the Uniqorn paper's Table 2.</summary>
internal static class Tails
{
    private const int Callers = 64;
    private const int FewCallers = 4;

    private static readonly Dictionary<string, string> Targets = new()
    {
        ["create"] = "≤ 1.5",
        ["update_keys"] = "≤ 1.5",
        ["lookup"] = "≤ 1.2",
        ["delete"] = "≤ 1.2",
        ["create_keyless"] = "≤ 1.0",
        ["update_value"] = "≤ 1.0",
    };

    private static readonly string[] Header =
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

    public static async Task CompareAsync(Rig rig, Workload ours, Workload theirs)
    {
        var runs = await CompareMixAsync(rig.Schedule, Callers);
        await CompareMixAsync(rig.Schedule.Brief, FewCallers);
        await CompareMixAsync(rig.Schedule.Brief, callers: 1);

        foreach (var (operation, target) in Targets)
        {
            var ourTail = runs.Ours.P99(operation);
            var theirTail = runs.Theirs.P99(operation);
            var note = "Successes in the mix, 64 callers";
            rig.Report.Add("tails", $"p99_{operation}", ourTail, theirTail, "ms", target, note);
        }

        async Task<Comparison> CompareMixAsync(Schedule pace, int callers)
        {
            var compared = await pace.CompareAsync("mix", callers, ours.Mixed, theirs.Mixed);
            AddRows(rig.Report, callers, compared);
            return compared;
        }
    }

    private static void AddRows(Report report, int callers, Comparison runs)
    {
        foreach (var operation in Workload.Operations)
        {
            object[] cells =
            [
                callers,
                operation,
                .. CellsOf(runs.Ours, operation),
                .. CellsOf(runs.Ours, operation + Workload.Refused),
                .. CellsOf(runs.Theirs, operation),
                .. CellsOf(runs.Theirs, operation + Workload.Refused),
            ];
            report.Row("latencies", Header, cells);
        }
    }

    private static object[] CellsOf(Series runs, string kind)
    {
        var p50 = Report.Text(runs.P50(kind));
        var p99 = Report.Text(runs.P99(kind));
        return [runs.Count(kind), $"{p50} / {p99}"];
    }
}
