using System.Diagnostics;
using Uniqorn.Bench.Measuring;
using Uniqorn.Bench.Records;

namespace Uniqorn.Bench.Resharding;

/// <summary>The targets for a move under traffic.</summary>
internal static class ReshardSuite
{
    private const int Size = 100_000;
    private const int Callers = 256;
    private const double BytesPerMegabyte = 1_000_000;

    private static readonly string[] PhaseHeader = ["Shards", "When", "Seconds", "Calls a second", "Longest call, ms"];

    public static async Task RunAsync(Rig rig)
    {
        if (rig.Wants("guard"))
        {
            await CompareGuardAsync(rig);
        }

        if (rig.Wants("reshard"))
        {
            await CompareMixAsync(rig, "reshard_throughput", from: 1, to: 2, Size);
            await CompareMixAsync(rig, "reshard_throughput_2_to_5", from: 2, to: 5, Size / 5);
        }

        if (rig.Wants("reshard-size"))
        {
            await CompareSizesAsync(rig);
        }
    }

    private static async Task CompareGuardAsync(Rig rig)
    {
        await using var bench = await Workbench.StartAsync([await Workbench.CreateDatabaseAsync(rig)]);
        var workload = await Workload.LoadAsync("mix", bench.Records, Size);
        await rig.Schedule.RunAsync(Callers, workload.Mixed.Work);

        const string Note = "The mix with the guard over the mix without";
        var many = await AlternateGuardsAsync(Callers, rounds: 40 * rig.Schedule.Runs);
        rig.Report.Add(
            "guard",
            "guard_throughput",
            many.With,
            many.Without,
            "a second",
            "≥ 0.97",
            $"{Note}, 256 callers"
        );
        var alone = await AlternateGuardsAsync(callers: 1, rounds: 10 * rig.Schedule.Runs);
        rig.Report.Add("guard", "guard_alone", alone.With, alone.Without, "a second", "", $"{Note}, 1 caller");

        // The difference is far smaller than the noise of a run. So many short ones alternate, in an order that cancels
        // a drift, and their means are compared.
        async Task<GuardRates> AlternateGuardsAsync(int callers, int rounds)
        {
            var brief = rig.Schedule with { Length = rig.Schedule.Length / 12 };
            bool[] order = [true, false, false, true];
            List<double> with = [];
            List<double> without = [];
            foreach (var isGuarded in Enumerable.Repeat(order, rounds).SelectMany(round => round))
            {
                bench.UseGuards(isGuarded);
                var sample = await brief.RunAsync(callers, workload.Mixed.Work);
                var rates = isGuarded ? with : without;
                rates.Add(sample.PerSecond);
            }

            return new GuardRates(with.Average(), without.Average());
        }
    }

    private static async Task CompareMixAsync(Rig rig, string name, int from, int to, int size)
    {
        await using var silo = await MovingSilo.StartAsync(rig, from, to);
        var workload = await Workload.LoadAsync("mix", silo.Records, size);
        await rig.Schedule.RunAsync(Callers, workload.Mixed.Work);

        // As many runs as three medians take, so that the time before has its share of vacuums and cleanup too.
        var before = await RunAsync("before", until: runs => runs == 3 * rig.Schedule.Runs);
        var beginning = silo.BeginAsync(rowsPerSecond: null);
        var during = await RunAsync("during", until: _ => beginning.IsCompleted && silo.Phase is null);
        await beginning;
        await RunAsync("after", until: runs => runs == 3 * rig.Schedule.Runs);
        workload.Check(await RecordSuite.AuditAsync(silo.Running));

        var note =
            $"The mix during a move of {Report.Text(size)} records from {from} to {to} shards, over that before it";
        rig.Report.Add("reshard", name, during, before, "a second", from == 1 ? "≥ 0.6" : "", note);

        async Task<double> RunAsync(string when, Func<int, bool> until)
        {
            var watch = Stopwatch.StartNew();
            List<Sample> runs = [];
            while (!until(runs.Count))
            {
                runs.Add(await rig.Schedule.RunAsync(Callers, workload.Mixed.Work));
                await Console.Error.WriteLineAsync($"{from} to {to}, {silo.Phase ?? when}: {runs[^1].PerSecond:N0}/s");
            }

            var perSecond = runs.Average(run => run.PerSecond);
            var longest = runs.SelectMany(run => run.Milliseconds.Values).Max(sorted => sorted[^1]);
            rig.Report.Row(
                "reshard-calls",
                PhaseHeader,
                $"{from} to {to}",
                when,
                watch.Elapsed.TotalSeconds,
                perSecond,
                longest
            );
            return perSecond;
        }
    }

    private static async Task CompareSizesAsync(Rig rig)
    {
        // The first only warms the code up.
        await MoveAloneAsync(rig, Size / 5);
        var few = await MoveAloneAsync(rig, Size / 5);
        var many = await MoveAloneAsync(rig, 2 * Size);

        const string Sizes = "200,000 records over 20,000";
        rig.Report.Add(
            "reshard-size",
            "reshard_time",
            many.Seconds,
            few.Seconds,
            "s",
            "≤ 12",
            $"A move without a throttle, {Sizes}"
        );
        rig.Report.Add(
            "reshard-size",
            "reshard_memory",
            many.Megabytes,
            few.Megabytes,
            "MB",
            "about 1",
            $"The most live memory in it, {Sizes}"
        );
    }

    private static async Task<MoveCost> MoveAloneAsync(Rig rig, int size)
    {
        await using var silo = await MovingSilo.StartAsync(rig, from: 1, to: 2);
        var workload = await Workload.LoadAsync("mix", silo.Records, size);

        // The load's own vacuum would otherwise fall into the move.
        await silo.Running.VacuumAsync();
        var watch = Stopwatch.StartNew();
        await silo.BeginAsync(rowsPerSecond: int.MaxValue);

        long mostBytes = 0;
        for (var polls = 0; silo.Phase is not null; polls++)
        {
            if (polls % 25 == 0)
            {
                mostBytes = Math.Max(mostBytes, GC.GetTotalMemory(forceFullCollection: true));
            }

            await Task.Delay(TimeSpan.FromMilliseconds(20));
        }

        var cost = new MoveCost(watch.Elapsed.TotalSeconds, mostBytes / BytesPerMegabyte);
        await Console.Error.WriteLineAsync($"move of {size:N0} records: {cost}");
        workload.Check(await RecordSuite.AuditAsync(silo.Running));
        return cost;
    }

    private sealed record GuardRates(double With, double Without);

    private sealed record MoveCost(double Seconds, double Megabytes);
}
