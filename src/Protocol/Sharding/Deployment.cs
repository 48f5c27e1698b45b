using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Sharding;

/// <summary>
/// Checks that the configured shards are one whole deployment, and makes them one if they are all new. A swapped or
/// emptied shard would silently end uniqueness. Silos may do this at the same time, and die at any step.
/// </summary>
internal sealed class Deployment(IReadOnlyList<Shard> configured, ITagSource tags)
{
    // Every silo starts with the same shard, so the first write there decides the deployment's id.
    private readonly Shard[] shards = [.. configured.OrderBy(shard => shard.Role).ThenBy(shard => shard.Name, StringComparer.Ordinal)];

    public async Task<Layout> OpenAsync()
    {
        var found = await ReadAllAsync();
        if (Array.Exists(found, identity => identity is { Body.Sealed: true }))
        {
            // Read again: a shard that had no identity may have got one just before the seal that we saw.
            found = Array.Exists(found, identity => identity is null) ? await ReadAllAsync() : found;
        }
        else
        {
            found = await ClaimAllAsync(Check(found, mayBeNew: true) ?? new Layout(tags.Next(), Spread(ShardRole.Data), Spread(ShardRole.Index)));
        }

        var layout = Check(found, mayBeNew: false)!;
        await Branches.JoinAsync([.. shards.Zip(found).Where(pair => !pair.Second!.Body.Sealed).Select(pair => PutAsync(pair.First, pair.Second!.Tag, pair.Second.Body with { Sealed = true }))]);
        return layout;
    }

    /// <summary>Throws unless the shard answers and still is what the layout says.</summary>
    public async Task VerifyAsync(Shard shard, Layout layout) => Check(shard, (await ReadAsync(shard))?.Body, layout);

    private async Task<Stored<ShardIdentity>?[]> ClaimAllAsync(Layout proposed)
    {
        await PutAsync(shards[0], null, new ShardIdentity(shards[0].Name, proposed, Sealed: false));
        var layout = Check([await ReadAsync(shards[0])], mayBeNew: false)!;
        await Branches.JoinAsync([.. shards.Skip(1).Select(shard => PutAsync(shard, null, new ShardIdentity(shard.Name, layout, Sealed: false)))]);
        return await ReadAllAsync();
    }

    private Layout? Check(Stored<ShardIdentity>?[] found, bool mayBeNew)
    {
        // The deployment that most shards belong to, so that the stranger gets the blame.
        if (found.OfType<Stored<ShardIdentity>>().GroupBy(identity => identity.Body.Layout.Deployment).MaxBy(group => group.Count())?.First().Body.Layout is not { } layout)
        {
            return null;
        }

        Array.ForEach(Enum.GetValues<ShardRole>(), role => CheckNames(role, layout));
        foreach (var (shard, identity) in shards.Zip(found).Where(pair => !mayBeNew || pair.Second is not null))
        {
            Check(shard, identity?.Body, layout);
        }

        return layout;
    }

    private static void Check(Shard shard, ShardIdentity? identity, Layout layout)
    {
        var problem = identity is null ? "is empty, but the other shards have been in use. Point it at its database, or restore that from a backup"
            : identity.Layout.Deployment != layout.Deployment ? "belongs to another deployment. Check its connection string"
            : identity.Name != shard.Name ? $"points at the database of shard '{identity.Name}'. Check its connection string: each shard needs a database of its own"
            : null;
        if (problem is not null)
        {
            throw new DeploymentException($"The {shard} {problem}.");
        }
    }

    private void CheckNames(ShardRole role, Layout layout)
    {
        var (stored, given) = (layout[role].Shards, Spread(role).Shards);
        var problem = stored.Except(given).Select(name => $"'{name}' is missing").Concat(given.Except(stored).Select(name => $"'{name}' is not one of them"));
        if (!stored.SequenceEqual(given))
        {
            throw new DeploymentException(
                $"This deployment's {(role is ShardRole.Data ? "data" : "index")} shards are {string.Join(", ", stored)}, but in the configuration {string.Join(" and ", problem)}. List exactly those shards.");
        }
    }

    private BucketMap Spread(ShardRole role) => BucketMap.Spread(shards.Where(shard => shard.Role == role).Select(shard => shard.Name));

    private Task<Stored<ShardIdentity>?[]> ReadAllAsync() => Branches.CollectAsync(shards.Select(ReadAsync));

    private async Task<Stored<ShardIdentity>?> ReadAsync(Shard shard)
    {
        try
        {
            return await new Rows(shard.Store, tags).ReadAsync<ShardIdentity>(ShardIdentity.KeyOf(shard.Role));
        }
        catch (InvalidDataException error)
        {
            throw new DeploymentException($"The {shard} cannot be opened. {error.Message}");
        }
    }

    private Task<Stored<ShardIdentity>?> PutAsync(Shard shard, Tag? expected, ShardIdentity identity) =>
        new Rows(shard.Store, tags).PutAsync(ShardIdentity.KeyOf(shard.Role), expected, identity);
}
