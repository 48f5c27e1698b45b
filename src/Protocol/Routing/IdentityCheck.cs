using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>A call did nothing, because its shard is at a later epoch than the call was routed by.</summary>
internal sealed class NewerLayoutException(Layout layout) : Exception("The layout has changed.")
{
    public Layout Layout => layout;
}

/// <summary>Checks that a shard is what a layout says, and at its epoch. A shard that is behind is advanced.</summary>
internal sealed class IdentityCheck(ITagSource tags)
{
    // What any shard has told of the rebuilds of index shards.
    private readonly ConcurrentDictionary<string, int> rebuilds = [];

    /// <summary>
    /// An epoch begins only when all shards have the one before it, and after a check only when all are marked. The
    /// mark is needed because a silo that lags may bring a restored shard up to an epoch that has ended.
    /// </summary>
    public static bool IsFromBackup(ShardIdentity identity, Layout layout)
    {
        var epochsBehind = layout.Epoch - identity.Layout.Epoch;
        var lacksMark = identity is { Layout.Move.IsCheck: true, IsChecked: false };
        return epochsBehind > 1 || (epochsBehind == 1 && lacksMark);
    }

    public static DeploymentException FromBackup(Shard shard)
    {
        var remedy =
            shard.Role is ShardRole.Data
                ? $"Restore a later backup, or run 'uniqorn reshard --accept {shard.Name}' to do without them."
                : $"Point it at an empty database, and run 'uniqorn repair --rebuild-index {shard.Name}'.";
        return new DeploymentException(
            $"The {shard} is from before the end of a move, so it may lack rows that were moved to it. {remedy}"
        );
    }

    /// <summary>
    /// Throws <see cref="NewerLayoutException"/> if the shard is ahead, and <see cref="DeploymentException"/> if it is
    /// unfit.
    /// </summary>
    /// <returns>The identity, which has the layout's epoch.</returns>
    public async Task<Stored<ShardIdentity>> VerifyAsync(Shard shard, Layout layout)
    {
        for (var round = 0; round < Rows.MostRounds; round++)
        {
            var stored = await Deployment.VerifyAsync(shard, layout);
            var identity = stored.Body;
            if (identity.Layout.Epoch > layout.Epoch)
            {
                throw new NewerLayoutException(identity.Layout);
            }

            if (IsFromBackup(identity, layout))
            {
                throw FromBackup(shard);
            }

            LearnRebuilds(identity);
            ThrowIfReplaced(shard, identity);
            if (identity.Layout.Epoch == layout.Epoch)
            {
                return stored;
            }

            await identity.AdvancedTo(layout).WriteAsync(shard, stored.Tag, tags);
        }

        throw Failure.Unavailable($"The identity of the {shard} keeps changing.");
    }

    private void LearnRebuilds(ShardIdentity identity)
    {
        foreach (var (name, count) in identity.Rebuilds)
        {
            rebuilds.AddOrUpdate(name, count, (_, known) => Math.Max(known, count));
        }
    }

    /// <summary>An index shard must count as many rebuilds of itself as any other shard does.</summary>
    private void ThrowIfReplaced(Shard shard, ShardIdentity identity)
    {
        if (shard.Role is ShardRole.Data)
        {
            return;
        }

        if (identity.Rebuilds.GetValueOrDefault(shard.Name) != rebuilds.GetValueOrDefault(shard.Name))
        {
            throw new DeploymentException(
                "It has been rebuilt in another database since, or restored from before a rebuild. "
                    + "Check its connection string, or rebuild it again."
            );
        }
    }
}
