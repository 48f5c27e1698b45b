using System.Diagnostics;

namespace Uniqorn.Bench.Measuring;

/// <summary>One call of a workload, by the caller with this number.</summary>
/// <returns>The kind of call that it was, under which its latency is kept.</returns>
internal delegate Task<string> Work(int caller);

/// <summary>One side of a comparison.</summary>
internal sealed record Side(string Name, Work Work);

/// <summary>What one run measured.</summary>
internal sealed record Sample(double PerSecond, Dictionary<string, double[]> Milliseconds, int FewestCallsByOneCaller)
{
    public double Percentile(string kind, double share) => Milliseconds.TryGetValue(kind, out var sorted) ? sorted[(int)(share * (sorted.Length - 1))] : double.NaN;

    public int Count(string kind) => Milliseconds.GetValueOrDefault(kind)?.Length ?? 0;
}

internal static class Samples
{
    public static double Median(this IEnumerable<Sample> samples, Func<Sample, double> figure)
    {
        double[] sorted = [.. samples.Select(figure).Order()];
        return (sorted[(sorted.Length - 1) / 2] + sorted[sorted.Length / 2]) / 2;
    }
}

/// <summary>Closed-loop load: each caller makes its next call when the last has returned.</summary>
internal sealed record Schedule(TimeSpan Length, int Runs)
{
    /// <summary>For a point on a curve, which matters less than a target.</summary>
    public Schedule Brief => this with { Length = Length / 3 };

    /// <summary>Warms every side up, then runs the sides in turn, so that a change in the machine's speed hits them alike.</summary>
    /// <returns>For each side, its runs.</returns>
    public async Task<Sample[][]> CompareAsync(string title, int callers, params Side[] sides)
    {
        var samples = Array.ConvertAll(sides, _ => new Sample[Runs]);
        for (var run = -1; run < Runs; run++)
        {
            foreach (var (position, side) in sides.Index())
            {
                var sample = await RunAsync(callers, side.Work);
                await Console.Error.WriteLineAsync($"{title}, {callers} callers, {side.Name}, {(run < 0 ? "warm-up" : $"run {run + 1}")}: {sample.PerSecond:N0}/s");
                samples[position][Math.Max(run, 0)] = sample;
            }
        }

        return samples;
    }

    public async Task<Sample> RunAsync(int callers, Work work)
    {
        var watch = Stopwatch.StartNew();
        var logs = await Task.WhenAll(Enumerable.Range(0, callers).Select(caller => Task.Run(async () =>
        {
            List<(string Kind, double Milliseconds)> log = [];
            for (var start = watch.Elapsed; start < Length; start = watch.Elapsed)
            {
                log.Add((await work(caller), (watch.Elapsed - start).TotalMilliseconds));
            }

            return log;
        })));

        // The time includes the wait for the last call, so no slow call goes uncounted.
        return new Sample(
            logs.Sum(log => log.Count) / watch.Elapsed.TotalSeconds,
            logs.SelectMany(log => log).GroupBy(call => call.Kind, call => call.Milliseconds).ToDictionary(kind => kind.Key, kind => kind.Order().ToArray()),
            logs.Min(log => log.Count));
    }
}
