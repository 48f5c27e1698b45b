using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>
/// Two silos that each move the rows to shards of their own choice, and then back. Their plans are rivals, each helps
/// with the move that has won, and either may stall or die at any step.
/// </summary>
internal sealed class Movers(Simulation simulation, Dictionary<RowKey, Row> rows, GuardFlaw flaw)
{
    private readonly MovingShards shards = simulation.Spread(rows, flaw);
    private readonly Dictionary<Party, Task> runs = [];

    /// <param name="time">About how long a move should take.</param>
    public void Start(TimeSpan time)
    {
        // A move is about this many round trips.
        const int RoundTrips = 150;
        var random = simulation.Random;
        for (var number = 0; number < 2; number++)
        {
            var party = simulation.Join($"mover{number}", rows: rows);
            party.Distance = time.TotalMilliseconds / RoundTrips * random.GetItems([0.3, 1, 3], 1)[0];
            var data = MovingShards.AnyShards(ShardRole.Data, random);
            var index = MovingShards.AnyShards(ShardRole.Index, random);
            runs[party] = simulation.Start(
                () => MoveAndReturnAsync(party, data, index),
                time * random.NextDouble() / 8
            );
        }
    }

    /// <summary>In the calm phase: a silo that was off all along ends what the dead have begun.</summary>
    public void Finish()
    {
        simulation.Run(TimeSpan.FromMinutes(10), until: () => runs.All(run => run.Key.IsDead || run.Value.IsCompleted));
        var last = simulation.Join("last mover", rows: rows);
        runs[last] = simulation.Start(() => MoveAsync(last, Shards.Layout.Data.Shards, Shards.Layout.Index.Shards));
        simulation.Run(TimeSpan.FromMinutes(10), until: () => runs[last].IsCompleted);
        foreach (var (party, run) in runs)
        {
            if (!party.IsDead && !run.IsCompletedSuccessfully)
            {
                throw new ViolationException($"Move: {party.Name} did not finish. {run.Exception}");
            }
        }

        shards.CheckSettled();
    }

    /// <summary>As a silo does on a request, without the questions to other silos.</summary>
    /// <returns>Whether a move to these shards is under way, or has ended.</returns>
    public static async Task<bool> TryBeginAsync(Party party, string[] data, string[] index)
    {
        var planner = party.Engine.Moves;
        var plan = await planner.PlanAsync(data, index);
        if (!plan.IsNew)
        {
            return true;
        }

        foreach (var role in Enum.GetValues<ShardRole>())
        {
            foreach (var name in plan.Joining(role))
            {
                await planner.EnlistAsync(new Shard(name, role, party.StoreOf(name)), plan);
            }
        }

        return await planner.TryBeginAsync(plan);
    }

    private async Task<bool> MoveAndReturnAsync(Party party, string[] data, string[] index)
    {
        await MoveAsync(party, data, index);
        return await MoveAsync(party, Shards.Layout.Data.Shards, Shards.Layout.Index.Shards);
    }

    private async Task<bool> MoveAsync(Party party, string[] data, string[] index)
    {
        var hasBegun = false;
        while (!hasBegun)
        {
            try
            {
                hasBegun = await TryBeginAsync(party, data, index);
            }
            catch (Exception error) when (error is FailureException or DeploymentException or NewerLayoutException)
            {
                // A rival's move may have filled a shard that this one was about to enlist.
                simulation.Count(
                    error is FailureException { Code: FailureCode.Conflict } ? "rival plan" : "plan failed"
                );
            }

            await RunJobAsync(party);
        }

        return true;
    }

    private async Task RunJobAsync(Party party)
    {
        var job = new Job(JobKind.Reshard, RowsPerSecond: int.MaxValue);
        while (!job.IsDone)
        {
            try
            {
                job = await party.Engine.Jobs.StepAsync(job, CancellationToken.None);
            }
            catch (FailureException)
            {
                simulation.Count("step failed");
            }
        }
    }
}
