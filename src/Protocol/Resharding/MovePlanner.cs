using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>The rows that a move would take to another shard.</summary>
/// <param name="Rows">How many were counted.</param>
/// <param name="IsWhole">False if the count ran out of time, so that there are more.</param>
internal sealed record RowCount(long Rows, bool IsWhole);

/// <summary>
/// Begins a move under traffic. Each new shard is first enlisted: it gets an identity at the present epoch, in which it
/// has no rows and nobody looks at it. That binds nobody, so rival plans may do it too, and one write then decides.
/// </summary>
internal sealed class MovePlanner(ShardRouter router, Epochs epochs, ITagSource tags, TimeProvider clock)
{
    private const int CountedPageRows = 4096;

    /// <summary>Throws unless a shard could join: it has no rows, and is new or has left this deployment.</summary>
    /// <returns>Its identity; null if it has none.</returns>
    public static async Task<Stored<ShardIdentity>?> CheckVacantAsync(Shard shard, Layout layout)
    {
        var stored = await ShardIdentity.ReadAsync(shard);
        if (stored?.Body is { } identity)
        {
            CheckIdentityOfVacant(shard, identity, layout);
        }

        foreach (var stretch in Stretch.AllWithCopiesOf(shard))
        {
            var rows = await stretch.PageAsync(after: null, limit: 1);
            if (rows.Count > 0)
            {
                throw new DeploymentException($"The {shard} is not empty. A new shard needs an empty database.");
            }
        }

        return stored;
    }

    /// <summary>It needs every shard, and changes nothing.</summary>
    public Task<MovePlan> PlanAsync(string[] dataShards, string[] indexShards)
    {
        CheckNames(dataShards, ShardRole.Data);
        CheckNames(indexShards, ShardRole.Index);
        return router.RunAsync(routes => PlanAsync(routes, dataShards, indexShards));
    }

    /// <summary>Counts the rows that a plan which has not begun would move, for at most this long.</summary>
    public Task<RowCount> CountAsync(MovePlan plan, TimeSpan longest) =>
        router.RunAsync(routes => CountAsync(routes, plan.Layout, longest));

    /// <returns>What tells this database from any other that a silo may know by the same name.</returns>
    public async Task<Tag> EnlistAsync(Shard shard, MovePlan plan)
    {
        var layout = plan.Roll.Routes.Layout;
        for (var round = 0; round < Rows.MostRounds; round++)
        {
            var stored = await CheckVacantAsync(shard, layout);
            if (stored is not null && stored.Body.Layout.Epoch == layout.Epoch)
            {
                return stored.Body.Instance;
            }

            var known = plan.Roll.Identities.Select(identity => identity.Body);
            var identity = ShardIdentity.OfNewcomer(shard, layout, known, tags);
            await identity.WriteAsync(shard, stored?.Tag, tags);
        }

        throw Failure.Conflict();
    }

    /// <summary>From this write on, the move can only be finished. Every new shard must have been enlisted.</summary>
    /// <returns>False if something has changed since the plan was made, so that it must be made again.</returns>
    public Task<bool> TryBeginAsync(MovePlan plan) =>
        Failure.UnknownIfUnavailableAsync(
            epochs.TryBeginAsync(plan.Layout, plan.Roll),
            "The move may have begun. Ask for it again."
        );

    private static void CheckIdentityOfVacant(Shard shard, ShardIdentity identity, Layout layout)
    {
        if (identity.Layout.Id != layout.Id || identity.State is not ShardState.Serving)
        {
            throw new DeploymentException(
                $"The {shard} is not empty: it belongs to another deployment, or to an earlier layout of this one. "
                    + "A new shard needs an empty database."
            );
        }

        if (identity.Name != shard.Name)
        {
            throw new DeploymentException(
                $"The {shard} points at the database of shard '{identity.Name}'. "
                    + "A new shard needs an empty database of its own."
            );
        }

        if (identity.Layout.Epoch > layout.Epoch)
        {
            throw new NewerLayoutException(identity.Layout);
        }
    }

    private static void CheckNames(string[] names, ShardRole role)
    {
        var word = Shard.WordFor(role);
        if (names.Length is 0 or > BucketMap.BucketCount)
        {
            throw Failure.Invalid($"A layout has from 1 to {BucketMap.BucketCount} {word} shards.");
        }

        if (names.Any(string.IsNullOrWhiteSpace) || names.Distinct().Count() < names.Length)
        {
            throw Failure.Invalid($"Each {word} shard needs a name of its own.");
        }
    }

    private static bool HasExactly(BucketMap map, string[] names) => map.Shards.ToHashSet().SetEquals(names);

    private static BucketMap Moved(BucketMap map, string[] names) => map.MoveTo(names, kept: names.ToHashSet());

    private async Task<RowCount> CountAsync(Routes routes, Layout planned, TimeSpan longest)
    {
        var started = clock.GetTimestamp();
        long rows = 0;
        foreach (var stretch in Transfer.SourcesAmong(routes.Members, planned).SelectMany(Stretch.AllOf))
        {
            var page = await stretch.PageAsync(after: null, CountedPageRows);
            while (page.Count > 0)
            {
                rows += page.Count(key => Leaves(key, stretch.Shard));
                if (clock.GetElapsedTime(started) >= longest)
                {
                    return new RowCount(rows, IsWhole: false);
                }

                page = await stretch.PageAsync(page[^1], CountedPageRows);
            }
        }

        return new RowCount(rows, IsWhole: true);

        bool Leaves(RowKey key, Shard shard) => planned[shard.Role].ShardOf(BucketMap.BucketOf(key)) != shard.Name;
    }

    private async Task<MovePlan> PlanAsync(Routes routes, string[] dataShards, string[] indexShards)
    {
        await new StoredFormat(router).Require2Async("A reshard under traffic");
        var roll = await epochs.CallRollAsync(routes);
        var layout = routes.Layout;
        if (HasExactly(layout.Data, dataShards) && HasExactly(layout.Index, indexShards))
        {
            return new MovePlan(roll, layout);
        }

        if (layout.Move is not null)
        {
            throw Failure.OtherMove(layout.Words);
        }

        return new MovePlan(roll, layout.MovingTo(Moved(layout.Data, dataShards), Moved(layout.Index, indexShards)));
    }
}
