using Uniqorn.Calls;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Grains.Resharding;

/// <summary>The shards that a layout is to have, by name.</summary>
internal sealed record WantedShards(string[] Data, string[] Index);

/// <summary>Checks that a move under traffic can succeed, and begins it. The job does the rest.</summary>
internal sealed class MoveStarter(NodeLifetime lifetime, SiloProbes probes, IGrainFactory grains)
{
    // Each further try means that a rival plan, or a rebuild, has written the deciding identity.
    private const int Tries = 3;

    private static readonly TimeSpan LongestCount = TimeSpan.FromSeconds(10);

    private MovePlanner Planner => lifetime.Node.Engine.Moves;

    /// <summary>Makes the checks that write nothing, and says what would move.</summary>
    public async Task<MoveReport> DryRunAsync(WantedShards wanted, CancellationToken cancellation)
    {
        var plan = await Planner.PlanAsync(wanted.Data, wanted.Index);
        var report = MoveReport.Of(plan.Layout);
        if (!plan.IsNew)
        {
            return report;
        }

        await probes.RequireAllAsync(NewcomersOf(plan), cancellation);
        var count = await Planner.CountAsync(plan, LongestCount);
        return report with
        {
            Epoch = plan.Roll.Routes.Layout.Epoch,
            Phase = MoveReport.Planned,
            Rows = count.Rows,
            HasMoreRows = !count.IsWhole,
        };
    }

    /// <summary>It may be repeated: if that move is under way, or has ended, it begins no other.</summary>
    public async Task<MoveReport> BeginAsync(WantedShards wanted, int? rowsPerSecond, CancellationToken cancellation)
    {
        for (var tries = 0; tries < Tries; tries++)
        {
            var plan = await Planner.PlanAsync(wanted.Data, wanted.Index);
            if (plan.IsNew && !await TryBeginAsync(plan, cancellation))
            {
                continue;
            }

            var needsStart = plan.IsNew || (plan.Layout.Move is not null && rowsPerSecond is not null);
            if (needsStart)
            {
                await StartJobAsync(rowsPerSecond);
            }

            return MoveReport.Of(plan.Layout);
        }

        throw Failure.Unavailable("The shards' identities keep changing.");
    }

    private static Newcomer[] NewcomersOf(MovePlan plan) =>
        [.. Enum.GetValues<ShardRole>().SelectMany(plan.Joining, (role, name) => new Newcomer(role, name))];

    private async Task<bool> TryBeginAsync(MovePlan plan, CancellationToken cancellation)
    {
        try
        {
            var newcomers = NewcomersOf(plan);
            await probes.RequireAllAsync(newcomers, cancellation);

            // Only once they have an identity can it be seen that all silos mean the same databases.
            List<Newcomer> enlisted = [];
            foreach (var newcomer in newcomers)
            {
                enlisted.Add(await EnlistAsync(newcomer, plan));
            }

            await probes.RequireAllAsync([.. enlisted], cancellation);
        }
        catch (NewerLayoutException)
        {
            return false;
        }

        cancellation.ThrowIfCancellationRequested();
        return await Planner.TryBeginAsync(plan);
    }

    private async Task<Newcomer> EnlistAsync(Newcomer newcomer, MovePlan plan)
    {
        var shard = await lifetime.Node.Shards.Known.GateOf(newcomer.Role, newcomer.Name).OpenAsync();
        var instance = await Planner.EnlistAsync(shard, plan);
        return newcomer with { Instance = instance.ToGuid() };
    }

    private async Task StartJobAsync(int? rowsPerSecond)
    {
        try
        {
            var job = JobGrain.Of(grains, JobKind.Reshard);
            await GrainCall.RepeatableAsync(() => job.StartAsync(rowsPerSecond, null), CancellationToken.None);
        }
        catch (UnavailableException)
        {
            throw new OutcomeUnknownException(
                "The move has begun, and its job will start by itself, but perhaps at the default throttle. "
                    + "Repeat the request to set it."
            );
        }
    }
}
