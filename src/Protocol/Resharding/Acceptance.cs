using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>
/// An operator's way out when a data shard was lost around a move: takes a database that is empty, or from a backup
/// that is too old, as that shard, with whatever it has. No silo uses such a database, so nobody else writes to it.
/// </summary>
/// <param name="shards">All shards within reach, without guards.</param>
/// <param name="layout">The newest layout.</param>
/// <param name="tags">The source of tags.</param>
internal sealed class Acceptance(IReadOnlyList<Shard> shards, Layout layout, ITagSource tags)
{
    /// <returns>Whether it may lack rows from before the move, because their originals have been pruned.</returns>
    public async Task<bool> RunAsync(string name, CancellationToken cancellation)
    {
        var members = Array.ConvertAll(layout.MembersOf(ShardRole.Data), DataShardNamed);
        var shard = Array.Find(members, member => member.Name == name);
        if (shard is null)
        {
            throw new DeploymentException($"The layout has no data shard '{name}'.");
        }

        var stored = await ShardIdentity.ReadAsync(shard);
        CheckThatItIsRefused(shard, stored?.Body);

        // In this order, a row stays deleted if the database has its tombstone.
        var sources = PrunedSourcesOf(shard, members);
        foreach (var source in sources)
        {
            await CopyWhatIsLeftAsync(source, shard, cancellation);
        }

        await RemoveStraysAsync(shard, cancellation);

        var others = await ShardSurvey.ReadAsync([.. members.Where(member => member != shard)]);
        FoundShard[] sound = [.. others.Found.Where(IsSound)];
        await Branches.JoinAsync([.. sound.Select(RenewAsync)]);

        var identity = ShardIdentity.OfNewcomer(shard, layout, sound.Select(other => other.Identity!.Body), tags);
        if (!await identity.WriteAsync(shard, stored?.Tag, tags))
        {
            throw Failure.Conflict();
        }

        return sources.Count > 0 || layout.Move is null;
    }

    private List<Shard> PrunedSourcesOf(Shard target, Shard[] members)
    {
        if (layout.Move is not { UsesSources: false })
        {
            return [];
        }

        var inward = Transfer
            .AllOf(layout)
            .Where(transfer => transfer.Role == target.Role && transfer.To == target.Name);
        return [.. inward.Select(transfer => members.Single(member => member.Name == transfer.From))];
    }

    /// <summary>The job would go on to remove these rows, of which there may be no other copy.</summary>
    private async Task CopyWhatIsLeftAsync(Shard source, Shard target, CancellationToken cancellation)
    {
        foreach (var stretch in Stretch.AllOf(source))
        {
            await stretch.VisitAllAsync(CopyIfItsOwnAsync, cancellation);
        }

        async Task CopyIfItsOwnAsync(RowKey key)
        {
            if (layout.Data.ShardOf(BucketMap.BucketOf(key)) == target.Name)
            {
                await RowMover.CopyAsync(key, source, target, layout);
            }
        }
    }

    private Shard DataShardNamed(string name)
    {
        var shard = shards.FirstOrDefault(shard => shard.Role is ShardRole.Data && shard.Name == name);
        return shard ?? throw new DeploymentException($"The configuration lacks the data shard '{name}'.");
    }

    private bool IsSound(FoundShard found) => found.Identity?.Body.Layout.Id == layout.Id;

    private void CheckThatItIsRefused(Shard shard, ShardIdentity? identity)
    {
        if (identity is null && layout.Move is not null)
        {
            return;
        }

        DeploymentCheck.CheckShard(shard, identity, layout);
        if (!IdentityCheck.IsFromBackup(identity!, layout))
        {
            throw new DeploymentException($"The {shard} fits the layout as it is, so there is nothing to accept.");
        }
    }

    /// <summary>
    /// A new tag on the deciding identity stops a job that was about to end the epoch on what the shard had.
    /// </summary>
    private async Task RenewAsync(FoundShard other)
    {
        var stored = other.Identity!;
        var isRenewed = await stored.Body.WriteAsync(other.Shard, stored.Tag, tags);
        if (!isRenewed || stored.Body.Layout.Epoch > layout.Epoch)
        {
            throw Failure.Conflict();
        }
    }

    /// <summary>A later move would take a stray row for a newer one than its source has.</summary>
    private async Task RemoveStraysAsync(Shard shard, CancellationToken cancellation)
    {
        var owners = layout.Move is { UsesSources: true } move ? move.Data : layout.Data;
        foreach (var stretch in Stretch.AllOf(shard))
        {
            await stretch.VisitAllAsync(RemoveIfStrayAsync, cancellation);
            var tombstones = stretch with { Term = Term.Tombstone };
            await tombstones.VisitAllAsync(key => RowMover.RemoveTombstoneAsync(key, shard), cancellation);
        }

        async Task RemoveIfStrayAsync(RowKey key)
        {
            var isOwn = owners.ShardOf(BucketMap.BucketOf(key)) == shard.Name;
            if (!isOwn)
            {
                await RowMover.RemoveAsync(key, shard);
            }
        }
    }
}
