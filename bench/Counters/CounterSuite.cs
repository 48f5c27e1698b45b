using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Counters;

/// <summary>The Bounded Counter paper's contention: 80% decrements on counters that never run out.</summary>
internal sealed class CounterSuite(Rig rig, UniqornCounters uniqorn, UpdateCounters baseline)
{
    private const int Callers = 256;
    private const int ManyCounters = 100;
    private const long Initial = 1_000_000_000;

    private static readonly string[] Header = ["Counters", "Design", "Changes a second", "p50, ms", "p99, ms"];

    // Uniqorn's three designs change the same counters, so they share one sum.
    private readonly CounterWorkload ours = new();
    private readonly CounterWorkload theirs = new();

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("counters"))
        {
            return;
        }

        await using var silo = await rig.StartUniqornAsync();
        await using var baseline = await UpdateCounters.CreateAsync(rig, ManyCounters, Initial);
        var uniqorn = await UniqornCounters.DefineAsync(silo.Grains, ManyCounters, Initial);

        var suite = new CounterSuite(rig, uniqorn, baseline);
        await suite.CompareAsync("hot_counter", counters: 1, target: "≥ 10");
        await suite.CompareAsync("many_counters", ManyCounters, target: "≥ 3");
        await suite.CheckSumsAsync();
    }

    private async Task CompareAsync(string name, int counters, string target)
    {
        var batched = ours.Changes("Batched, the default", counters, uniqorn.ChangeBatchedAsync);
        var update = theirs.Changes("UPDATE", counters, baseline.ChangeAsync) with { Pool = baseline.Pool };
        var unbatched = ours.Changes("Unbatched", counters, uniqorn.ChangeUnbatchedAsync);
        var direct = ours.Changes("Direct", counters, uniqorn.ChangeDirectlyAsync);

        var (batchedRuns, updateRuns) = await rig.Schedule.CompareAsync(name, Callers, batched, update);
        var (unbatchedRuns, directRuns) = await rig.Schedule.Brief.CompareAsync(name, Callers, unbatched, direct);

        var note = $"{counters} of them, against a prepared `UPDATE … SET n = n - 1 WHERE n > 0`";
        rig.Report.AddThroughput("counters", name, new Comparison(batchedRuns, updateRuns), target, note);
        AddDesign(counters, "Batched, the default", batchedRuns);
        AddDesign(counters, "One grain, a write for each change", unbatchedRuns);
        AddDesign(counters, "Direct", directRuns);
        AddDesign(counters, "`UPDATE`", updateRuns);
    }

    private void AddDesign(int counters, string design, Series runs)
    {
        var p50 = runs.P50(CounterWorkload.Kind);
        var p99 = runs.P99(CounterWorkload.Kind);
        rig.Report.Row("designs", Header, counters, design, runs.PerSecond, p50, p99);
    }

    private async Task CheckSumsAsync()
    {
        const long AtStart = ManyCounters * Initial;
        var inUniqorn = await uniqorn.SumAsync();
        var inBaseline = await baseline.SumAsync();
        if (inUniqorn != AtStart + ours.Acknowledged || inBaseline != AtStart + theirs.Acknowledged)
        {
            throw new InvalidOperationException("The counters are not what the acknowledged changes leave.");
        }
    }
}
