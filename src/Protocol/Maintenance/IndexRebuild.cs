using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Keeps an index shard out of use while a repair fills it, and numbers its rebuilds.</summary>
/// <param name="index">The index shard.</param>
/// <param name="router">The deployment that it belongs to.</param>
/// <param name="tags">The source of tags.</param>
internal sealed class IndexRebuild(Shard index, ShardRouter router, ITagSource tags)
{
    /// <summary>Takes the shard out of use, or adopts an empty database in its place.</summary>
    /// <returns>The number of this rebuild.</returns>
    public Task<int> BeginAsync() => router.RunAsync(BeginAsync);

    /// <summary>
    /// Throws unless the shard is still the database that this rebuild began to fill. At the end, puts it back into
    /// use.
    /// </summary>
    public async Task ContinueAsync(int number, bool isDone)
    {
        var identity = await Deployment.VerifyAsync(index, router.Layout);
        if (RebuildsKnownTo(identity.Body) != number)
        {
            throw new DeploymentException(
                $"The {index} has been restored, or another rebuild has begun. Start this one again, or cancel it."
            );
        }

        if (isDone)
        {
            await ReplaceAsync(index, identity.Tag, identity.Body with { State = ShardState.Serving });
        }
    }

    private async Task<int> BeginAsync(Routes routes)
    {
        var layout = routes.Layout;
        var dataShards = routes[ShardRole.Data];
        var check = new IdentityCheck(tags);
        var dataIdentities = await Branches.CollectAsync(dataShards.Select(shard => check.VerifyAsync(shard, layout)));

        var old = await ShardIdentity.ReadAsync(index);
        var format = dataIdentities.Max(stored => stored.Body.Format);
        var identity = old?.Body
            ?? new ShardIdentity(index.Name, tags.Next(), ShardState.Rebuilding, layout) { Format = format };
        DeploymentCheck.CheckShard(index, identity, layout);
        if (IdentityCheck.IsFromBackup(identity, layout))
        {
            throw IdentityCheck.FromBackup(index);
        }

        var known = dataIdentities.Select(stored => stored.Body).Append(identity);
        var number = known.Max(RebuildsKnownTo) + 1;
        var rebuilding = identity with
        {
            State = ShardState.Rebuilding,
            Format = Math.Max(format, identity.Format),
            Rebuilds = new() { [index.Name] = number },
        };
        await ReplaceAsync(index, old?.Tag, rebuilding);

        var notes = dataShards.Zip(dataIdentities, (shard, stored) => NoteRebuildAsync(shard, stored, number));
        await Branches.JoinAsync([.. notes]);
        return number;
    }

    private int RebuildsKnownTo(ShardIdentity identity) => identity.Rebuilds.GetValueOrDefault(index.Name);

    private Task NoteRebuildAsync(Shard data, Stored<ShardIdentity> identity, int number)
    {
        var rebuilds = new Dictionary<string, int>(identity.Body.Rebuilds) { [index.Name] = number };
        return ReplaceAsync(data, identity.Tag, identity.Body with { Rebuilds = rebuilds });
    }

    private async Task ReplaceAsync(Shard shard, Tag? expected, ShardIdentity identity)
    {
        var written = await identity.WriteAsync(shard, expected, tags);
        if (!written)
        {
            throw Failure.Conflict();
        }
    }
}
