using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>Who races whom in a <see cref="CrowdRun"/>.</summary>
/// <param name="Lone">The call that must not starve.</param>
/// <param name="Crowd">What each caller of the crowd does, over and over.</param>
internal sealed record Race(Call Lone, params Call[] Crowd)
{
    /// <summary>How many times as far from the shards the lone call's silo is as the crowd's.</summary>
    public double Distance { get; init; } = 1;

    /// <summary>How far the clock of the lone call's silo is ahead of the crowd's.</summary>
    public TimeSpan Skew { get; init; }

    public int Callers { get; init; } = 1;

    /// <summary>How long a caller of the crowd rests after each call.</summary>
    public TimeSpan Pause { get; init; }

    public override string ToString() =>
        $"{Lone} at distance {Distance:F1} with skew {Skew}, "
        + $"beside {Callers} x {string.Join(", ", Crowd.AsEnumerable())}";
}

/// <summary>T3, in virtual time: one call beside a crowd on another silo that never lets up.</summary>
internal sealed class CrowdRun
{
    private static readonly TimeSpan HeadStart = TimeSpan.FromMilliseconds(50);

    private readonly Simulation simulation;
    private readonly Race race;
    private readonly World start;

    private CrowdRun(int seed, Dictionary<RowKey, Row> rows, Race race)
    {
        simulation = new Simulation(seed) { Rows = new(rows) };
        start = World.Of(rows);
        this.race = race;
    }

    /// <summary>Throws unless the lone call succeeds within the limit.</summary>
    /// <returns>How long it took.</returns>
    public static TimeSpan Check(int seed, Dictionary<RowKey, Row> rows, Race race, TimeSpan limit)
    {
        var run = new CrowdRun(seed, rows, race);
        var answer = run.Run(limit);
        if (answer is not { Error: null })
        {
            throw new ViolationException($"T3: {race} got {answer?.Error ?? "no answer"} in {limit}.\nSeed {seed}.");
        }

        return run.simulation.Now - HeadStart;
    }

    private Answer? Run(TimeSpan limit)
    {
        var near = simulation.Join("near", locksAtOnce: race.Crowd[0].LocksAtOnce);
        for (var caller = 0; caller < race.Callers; caller++)
        {
            var name = $"near{caller}";
            simulation.Start(() => RepeatAsync(near, name));
        }

        var far = simulation.Join("far");
        far.Distance = race.Distance;
        far.Skew = race.Skew;
        var lone = simulation.Start(() => CallAsync(far, far.Name, race.Lone), HeadStart);

        simulation.Run(HeadStart + limit, until: () => lone.IsCompleted);
        return lone.IsCompleted ? lone.Result : null;
    }

    private async Task<Answer> RepeatAsync(Party party, string name)
    {
        while (true)
        {
            foreach (var call in race.Crowd)
            {
                await CallAsync(party, name, call);
                await simulation.DelayAsync(race.Pause);
            }
        }
    }

    private Task<Answer> CallAsync(Party party, string name, Call call) =>
        new Caller(name, call, start).RunAsync(party);
}
