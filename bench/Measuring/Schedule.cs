using System.Diagnostics;
using System.Runtime;

namespace Uniqorn.Bench.Measuring;

/// <summary>One call of a workload, by the caller with this number.</summary>
/// <returns>The kind of call that it was, under which its latency is kept.</returns>
internal delegate Task<string> Work(int caller);

/// <summary>One side of a comparison.</summary>
internal sealed record Side(string Name, Work Work)
{
    /// <summary>For a baseline, its connections.</summary>
    public BaselinePool? Pool { get; init; }

    /// <summary>For a side whose calls are batches, how many callers it has in place of the comparison's.</summary>
    public int? Callers { get; init; }

    /// <summary>How many calls each of its own counts as.</summary>
    public int Weight { get; init; } = 1;
}

/// <summary>Closed-loop load: each caller makes its next call when the last has returned.</summary>
internal sealed record Schedule(TimeSpan Length, int Runs)
{
    private const int MostWarmUps = 10;
    private const int MostSettlingRounds = 4;

    // Less than this is noise.
    private const double LeastRise = 1.15;

    /// <summary>For a point on a curve, which matters less than a target.</summary>
    public Schedule Brief => this with { Length = Length / 3 };

    /// <summary>How long each caller waits before a call. That time is no part of the call's latency.</summary>
    public TimeSpan Pause { get; init; }

    /// <summary>A silo in another process, which has to warm up too.</summary>
    public SiloProgram? Silo { get; init; }

    public async Task<Series> MeasureAsync(string title, int callers, Side side)
    {
        var series = await AlternateAsync(title, callers, [side]);
        return series.Single();
    }

    public async Task<Comparison> CompareAsync(string title, int callers, Side ours, Side theirs)
    {
        var series = await AlternateAsync(title, callers, [ours, theirs]);
        return new Comparison(Ours: series[0], Theirs: series[1]);
    }

    /// <summary>
    /// Warms every side up, then runs the sides in turn, so that a change in the machine's speed hits them alike.
    /// </summary>
    /// <returns>For each side, its runs.</returns>
    public async Task<Series[]> AlternateAsync(string title, int callers, Side[] sides)
    {
        foreach (var side in sides)
        {
            await WarmUpAsync(title, callers, side);
            if (side.Pool is not null)
            {
                await side.Pool.TuneAsync(this, callers, side.Work);
            }
        }

        await SettleAsync(title, callers, sides);

        var samples = Array.ConvertAll(sides, _ => new List<Sample>());
        for (var run = 1; run <= Runs; run++)
        {
            foreach (var (position, side) in sides.Index())
            {
                var sample = await RunAndTellAsync(title, callers, side, $"run {run}");
                samples[position].Add(sample);
            }
        }

        return [.. samples.Zip(sides, (runs, side) => new Series(runs) { PoolSize = side.Pool?.Size })];
    }

    /// <summary>One run, with no warm-up.</summary>
    public async Task<Sample> RunAsync(int callers, Work work)
    {
        var watch = Stopwatch.StartNew();
        var running = Enumerable.Range(0, callers).Select(caller => Task.Run(() => CallAsync(caller, work, watch)));
        var logs = await Task.WhenAll(running);

        // The time includes the wait for the last call, so no slow call goes uncounted.
        var perSecond = logs.Sum(log => log.Count) / watch.Elapsed.TotalSeconds;
        return new Sample(perSecond, LatenciesByKind(logs), logs.Min(log => log.Count));
    }

    /// <summary>
    /// One run of calls that take long. Those that end within a window are counted, and not the wait for the last.
    /// </summary>
    /// <returns>The calls a second.</returns>
    public async Task<double> RateInWindowAsync(int callers, Work work, TimeSpan warmUp)
    {
        var watch = Stopwatch.StartNew();
        var untilItCloses = this with { Length = warmUp + Length };
        var calls = 0;
        await untilItCloses.RunAsync(callers, CallAndCountAsync);
        return calls / Length.TotalSeconds;

        async Task<string> CallAndCountAsync(int caller)
        {
            var kind = await work(caller);
            var ended = watch.Elapsed;
            if (ended > warmUp && ended < untilItCloses.Length)
            {
                Interlocked.Increment(ref calls);
            }

            return kind;
        }
    }

    private static Dictionary<string, double[]> LatenciesByKind(List<TimedCall>[] logs)
    {
        var calls = logs.SelectMany(log => log);
        var kinds = calls.GroupBy(call => call.Kind, call => call.Milliseconds);
        return kinds.ToDictionary(kind => kind.Key, latencies => latencies.Order().ToArray());
    }

    /// <summary>Runs until the processes have all but stopped compiling, which at first takes most of a core.</summary>
    private async Task WarmUpAsync(string title, int callers, Side side)
    {
        for (var run = 0; run < MostWarmUps; run++)
        {
            var before = await CompilationTimeAsync();
            await RunAndTellAsync(title, callers, side, "warm-up");
            if (await CompilationTimeAsync() - before < Length / 10)
            {
                return;
            }
        }
    }

    /// <summary>
    /// Runs the sides in turn until none is still getting faster. The search for a pool opens and closes hundreds of
    /// connections, which slows whichever side comes next, and a new connection has yet to map the server's buffers.
    /// </summary>
    private async Task SettleAsync(string title, int callers, Side[] sides)
    {
        var best = new double[sides.Length];
        var isRising = sides.Length > 1;
        for (var round = 0; round < MostSettlingRounds && isRising; round++)
        {
            isRising = false;
            foreach (var (position, side) in sides.Index())
            {
                var sample = await RunAndTellAsync(title, callers, side, "warm-up");
                isRising |= sample.PerSecond > best[position] * LeastRise;
                best[position] = Math.Max(best[position], sample.PerSecond);
            }
        }
    }

    private async Task<TimeSpan> CompilationTimeAsync()
    {
        var ofSilo = Silo is null ? TimeSpan.Zero : await Silo.CompilationTimeAsync();
        return JitInfo.GetCompilationTime() + ofSilo;
    }

    private async Task<Sample> RunAndTellAsync(string title, int callers, Side side, string run)
    {
        var counted = await RunAsync(side.Callers ?? callers, side.Work);
        var sample = counted with { PerSecond = counted.PerSecond * side.Weight };
        await Console.Error.WriteLineAsync($"{title}, {callers} callers, {side.Name}, {run}: {sample.PerSecond:N0}/s");
        return sample;
    }

    /// <summary>One caller's calls, until the run's time is up.</summary>
    private async Task<List<TimedCall>> CallAsync(int caller, Work work, Stopwatch watch)
    {
        List<TimedCall> log = [];
        while (watch.Elapsed < Length)
        {
            await Task.Delay(Pause);
            var start = watch.Elapsed;
            var kind = await work(caller);
            var latency = watch.Elapsed - start;
            log.Add(new TimedCall(kind, latency.TotalMilliseconds));
        }

        return log;
    }

    private readonly record struct TimedCall(string Kind, double Milliseconds);
}
