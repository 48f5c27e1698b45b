namespace Uniqorn.Bench.Measuring;

/// <summary>What one run measured. For each kind of call, it has the latencies in ascending order.</summary>
internal sealed record Sample(double PerSecond, Dictionary<string, double[]> Milliseconds, int FewestCallsByOneCaller)
{
    /// <summary>NaN if there was no call of this kind.</summary>
    public double Percentile(string kind, double share)
    {
        if (!Milliseconds.TryGetValue(kind, out var sorted))
        {
            return double.NaN;
        }

        var position = (int)(share * (sorted.Length - 1));
        return sorted[position];
    }

    public int Count(string kind) => Milliseconds.TryGetValue(kind, out var latencies) ? latencies.Length : 0;
}

/// <summary>The runs of one side. Its rate and its latencies are the medians of theirs.</summary>
internal sealed class Series(IReadOnlyList<Sample> runs)
{
    /// <summary>For a baseline, how many connections it had.</summary>
    public int? PoolSize { get; init; }

    public double PerSecond => Median(run => run.PerSecond);

    public int FewestCallsByOneCaller => runs.Min(run => run.FewestCallsByOneCaller);

    public double P50(string kind) => Median(run => run.Percentile(kind, 0.5));

    public double P99(string kind) => Median(run => run.Percentile(kind, 0.99));

    /// <summary>The calls of this kind in all runs together.</summary>
    public int Count(string kind) => runs.Sum(run => run.Count(kind));

    private double Median(Func<Sample, double> figure)
    {
        double[] sorted = [.. runs.Select(figure).Order()];

        // With an odd number of runs, these are the same one.
        var lowerMiddle = sorted[(sorted.Length - 1) / 2];
        var upperMiddle = sorted[sorted.Length / 2];
        return (lowerMiddle + upperMiddle) / 2;
    }
}

/// <summary>The two sides of a ratio, which is ours over theirs.</summary>
internal sealed record Comparison(Series Ours, Series Theirs);
