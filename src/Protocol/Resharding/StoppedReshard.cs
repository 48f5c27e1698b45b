using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>
/// Moves a deployment whose silos are stopped to another list of shards, in either format. Every shard's identity
/// carries the plan, so silos refuse a half-moved layout and a second run finishes the first. No original is removed
/// before every copy is verified.
/// </summary>
/// <param name="sources">The shards as they are.</param>
/// <param name="targets">The shards as they will be. Those that stay appear in both lists.</param>
/// <param name="localIndex">Whether the new layout has local indexes.</param>
/// <param name="passes">They move the rows.</param>
/// <param name="tags">The source of tags.</param>
internal sealed class StoppedReshard(
    IReadOnlyList<Shard> sources,
    IReadOnlyList<Shard> targets,
    bool localIndex,
    StoppedPasses passes,
    ITagSource tags
)
{
    /// <param name="quiesceAsync">
    /// Waits until any silo that was left running has seen that the shards are out of use.
    /// </param>
    public async Task<ReshardSummary> RunAsync(Func<Task> quiesceAsync)
    {
        var survey = await ReshardSurvey.ReadAsync(sources, targets);
        if (survey.Begun is null && survey.ShowsFinished(localIndex))
        {
            await new Deployment(targets, localIndex, tags).OpenAsync();
            return new ReshardSummary(BucketsMoved: 0, RowsCopied: 0, RowsVerified: 0);
        }

        var plan = await CheckedPlanAsync(survey);
        var oldRoutes = RoutesOver(sources, plan.Old);
        var newRoutes = RoutesOver(targets, plan.Next);
        if (!survey.HasCopied)
        {
            survey = await SetAsync(survey, sources, ShardState.Copying, plan.Old, plan.Next);
            survey = await SetAsync(survey, [.. targets.Where(survey.Joins)], ShardState.Filling, plan.Old, plan.Next);
            await quiesceAsync();
            await passes.CopyAsync(oldRoutes, newRoutes, survey.IsSame);
            await passes.VerifyAsync(oldRoutes, newRoutes, survey.IsSame);
        }

        survey = await SwitchOverAsync(survey, plan, newRoutes);
        var bucketsMoved = CountMovedBuckets(survey, oldRoutes, newRoutes);
        return new ReshardSummary(bucketsMoved, passes.Copied, passes.Verified);
    }

    /// <summary>Makes the checks of a run, and changes nothing.</summary>
    /// <returns>How many buckets a run would move.</returns>
    public async Task<int> DryRunAsync()
    {
        var survey = await ReshardSurvey.ReadAsync(sources, targets);
        if (survey.Begun is null && survey.ShowsFinished(localIndex))
        {
            return 0;
        }

        var plan = await CheckedPlanAsync(survey);
        return CountMovedBuckets(survey, RoutesOver(sources, plan.Old), RoutesOver(targets, plan.Next));
    }

    /// <summary>Gives up a reshard that is still copying. It needs only the old shards.</summary>
    public async Task UndoAsync()
    {
        var survey = await ReshardSurvey.ReadAsync(sources, targets);
        if (!survey.CanBeUndone || survey.Begun is not { } begun)
        {
            throw new DeploymentException(
                "Only a reshard that is still copying can be undone. If one is under way, run it again to finish it."
            );
        }

        // A shard that was to stay may have been given copies.
        var old = begun.Layout;
        survey.CheckSources(old, next: null);
        await passes.PruneAsync(RoutesOver(sources, old), sources, old.LocalIndex);
        await SetAsync(survey, sources, ShardState.Serving, old, next: null);
    }

    private static Routes RoutesOver(IReadOnlyList<Shard> shards, Layout layout) =>
        Routes.Over(shards, layout, RowMover.TermsOf);

    private static int CountMovedBuckets(ReshardSurvey survey, Routes oldRoutes, Routes newRoutes)
    {
        var moved = 0;
        foreach (var role in Enum.GetValues<ShardRole>())
        {
            for (var bucket = 0; bucket < BucketMap.BucketCount; bucket++)
            {
                var source = oldRoutes[role][oldRoutes.Layout[role].Buckets[bucket]];
                var target = newRoutes[role][newRoutes.Layout[role].Buckets[bucket]];
                if (!survey.IsSame(source, target))
                {
                    moved++;
                }
            }
        }

        return moved;
    }

    private static bool Accepts(ShardIdentity identity, Shard shard, Layout? next)
    {
        var hasAnotherPlan = identity.Next is not null && next is not null && identity.Next.Id != next.Id;
        return identity.Name == shard.Name && !hasAnotherPlan;
    }

    private async Task<Plan> CheckedPlanAsync(ReshardSurvey survey)
    {
        var plan = survey.Begun is { } begun ? new Plan(begun.Layout, begun.Next!) : await PlanAsync(survey);
        survey.CheckSources(plan.Old, plan.Next);
        survey.CheckTargets(plan.Next, localIndex);
        return plan;
    }

    private async Task<Plan> PlanAsync(ReshardSurvey survey)
    {
        var known = sources.Select(source => survey[source]).FirstOrDefault(identity => identity is not null);
        if (known is null)
        {
            throw new DeploymentException("The shards to move from are all empty. Check --config or --data.");
        }

        var old = await new Deployment(sources, known.Layout.LocalIndex, tags).OpenAsync();
        if (old.Move is not null)
        {
            throw new DeploymentException("A move under traffic has begun. Start the silos, which will finish it.");
        }

        if (!old.Names(sources))
        {
            throw new DeploymentException(
                $"This deployment has been moved to {old.Words}. Give a configuration that lists exactly those."
            );
        }

        var next = new Layout(tags.Next(), Moved(ShardRole.Data), Moved(ShardRole.Index), localIndex);
        return new Plan(old, next);

        BucketMap Moved(ShardRole role)
        {
            var kept = Shard.NamesOf(targets.Where(target => !survey.Joins(target)), role);
            return old[role].MoveTo(Shard.NamesOf(targets, role), kept.ToHashSet());
        }
    }

    /// <summary>Removes the originals, and puts the new layout into use.</summary>
    private async Task<ReshardSurvey> SwitchOverAsync(ReshardSurvey survey, Plan plan, Routes newRoutes)
    {
        // The old shards learn first that the copy is done, because an undo asks only them.
        var copying = sources
            .Concat(targets)
            .Where(shard => survey[shard]!.State is ShardState.Copying or ShardState.Filling);
        survey = await SetAsync(survey, [.. copying], ShardState.Pruning, plan.Old, plan.Next);

        // Those that leave are retired before any target serves, so that some target still says "pruning" for as long
        // as work is left.
        var leaving = sources.Where(source => !survey.Stays(source));
        survey = await SetAsync(survey, [.. leaving], ShardState.Retired, plan.Old, plan.Next);

        var withOriginals = targets.Where(target =>
            survey[target]!.State is ShardState.Pruning && !survey.Joins(target)
        );
        await passes.PruneAsync(newRoutes, [.. withOriginals], plan.Old.LocalIndex);
        return await SetAsync(survey, targets, ShardState.Serving, plan.Next, next: null);
    }

    /// <summary>Gives these shards a state, one after the other.</summary>
    /// <returns>What all shards say afterwards.</returns>
    private async Task<ReshardSurvey> SetAsync(
        ReshardSurvey survey,
        IReadOnlyList<Shard> shards,
        ShardState state,
        Layout layout,
        Layout? next
    )
    {
        foreach (var shard in shards)
        {
            var old = await ShardIdentity.ReadAsync(shard);
            if (old is not null && !Accepts(old.Body, shard, next))
            {
                throw ReshardSurvey.DoesNotFit(shard);
            }

            // Rebuilds are counted anew in each layout.
            var instance = old?.Body.Instance ?? tags.Next();
            var rebuilds = old?.Body.Layout.Id == layout.Id ? old.Body.Rebuilds : [];
            var identity = new ShardIdentity(shard.Name, instance, state, layout, next)
            {
                Format = survey.Format,
                Rebuilds = rebuilds,
            };
            var written = await identity.WriteAsync(shard, old?.Tag, tags);
            if (!written)
            {
                throw new DeploymentException("Another reshard is running. Let it finish.");
            }
        }

        return await ReshardSurvey.ReadAsync(sources, targets);
    }

    private sealed record Plan(Layout Old, Layout Next);
}
