using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Found = (Uniqorn.Protocol.Routing.Shard Shard, Uniqorn.Protocol.Routing.Stored<Uniqorn.Protocol.Routing.ShardIdentity>? Identity);

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// Checks that the configured shards are one whole deployment, and makes them one if they are all new. A swapped or
/// emptied shard would silently end uniqueness. Silos may do this at the same time, and die at any step.
/// </summary>
internal sealed class Deployment(IReadOnlyList<Shard> configured, bool localIndex, ITagSource tags)
{
    // Every silo starts with the same shard, so the first write there decides the layout's id.
    private readonly Shard[] shards = [.. configured.OrderBy(shard => shard.Role).ThenBy(shard => shard.Name, StringComparer.Ordinal)];

    /// <summary>A new deployment needs all its shards. One that is in use opens from any, and the others are verified when they answer.</summary>
    /// <param name="toRebuild">Whether index shards may be empty, because they are about to be rebuilt.</param>
    public async Task<Layout> OpenAsync(bool toRebuild = false)
    {
        var (found, down) = await ReadAllAsync(toRebuild);
        if (!found.Exists(shard => shard.Identity is { Body.State: not ShardState.Joining }))
        {
            var proposed = Check(found, mayBeNew: true) ?? new Layout(tags.Next(), Spread(ShardRole.Data), Spread(ShardRole.Index), localIndex);
            await JoinAllAsync(down is null ? proposed : throw down);
            (found, down) = await ReadAllAsync(toRebuild);
            found = down is null ? found : throw down;
        }
        else if (found.Exists(shard => shard.Identity is null))
        {
            // A shard that had no identity may have got one just before the others began to serve.
            (found, down) = await ReadAllAsync(toRebuild);
        }

        var layout = Check(found, mayBeNew: false) ?? throw down!;
        await Branches.JoinAsync([.. found
            .Where(shard => shard.Identity!.Body.State is ShardState.Joining)
            .Select(shard => (shard.Identity!.Body with { State = ShardState.Serving }).WriteAsync(shard.Shard, shard.Identity.Tag, tags))]);
        return layout;
    }

    /// <summary>Throws unless the shard answers and still is what the layout says.</summary>
    public static async Task<Stored<ShardIdentity>> VerifyAsync(Shard shard, Layout layout)
    {
        var identity = await ShardIdentity.ReadAsync(shard);
        Check(shard, identity?.Body, layout);
        return identity!;
    }

    /// <summary>Takes an index shard out of use, or adopts an empty database in its place.</summary>
    /// <returns>The number of this rebuild.</returns>
    public async Task<int> BeginRebuildAsync(Shard index, Layout layout)
    {
        var data = await Branches.CollectAsync(shards.Where(shard => shard.Role is ShardRole.Data).Select(async shard => (Shard: shard, Identity: await VerifyAsync(shard, layout))));
        var old = await ShardIdentity.ReadAsync(index);
        var identity = old?.Body ?? new ShardIdentity(index.Name, tags.Next(), ShardState.Rebuilding, layout);
        Check(index, identity, layout);

        var number = data.Select(shard => shard.Identity.Body).Append(identity).Max(known => known.Rebuilds.GetValueOrDefault(index.Name)) + 1;
        await ReplaceAsync(index, old?.Tag, identity with { State = ShardState.Rebuilding, Rebuilds = new() { [index.Name] = number } });
        await Branches.JoinAsync([.. data.Select(
            shard => ReplaceAsync(shard.Shard, shard.Identity.Tag, shard.Identity.Body with { Rebuilds = new(shard.Identity.Body.Rebuilds) { [index.Name] = number } }))]);
        return number;
    }

    /// <summary>Throws unless the shard is still the database that this rebuild began to fill. At the end, puts it back into use.</summary>
    public async Task ContinueRebuildAsync(Shard index, Layout layout, int number, bool isDone)
    {
        var identity = await VerifyAsync(index, layout);
        await (identity.Body.Rebuilds.GetValueOrDefault(index.Name) != number
            ? throw new DeploymentException($"The {index} has been restored, or another rebuild has begun. Start this one again, or cancel it.")
            : isDone ? ReplaceAsync(index, identity.Tag, identity.Body with { State = ShardState.Serving }) : Task.CompletedTask);
    }

    private async Task ReplaceAsync(Shard shard, Tag? expected, ShardIdentity identity) => _ = await identity.WriteAsync(shard, expected, tags) ? identity : throw Failure.Conflict();

    private async Task JoinAllAsync(Layout proposed)
    {
        await JoinAsync(shards[0], proposed);
        var layout = Check([(shards[0], await ShardIdentity.ReadAsync(shards[0]))], mayBeNew: false)!;
        await Branches.JoinAsync([.. shards.Skip(1).Select(shard => JoinAsync(shard, layout))]);

        Task JoinAsync(Shard shard, Layout joined) => new ShardIdentity(shard.Name, tags.Next(), ShardState.Joining, joined).WriteAsync(shard, null, tags);
    }

    private Layout? Check(List<Found> found, bool mayBeNew)
    {
        found.ForEach(shard => CheckState(shard.Shard, shard.Identity?.Body));

        // The layout that most shards belong to, so that the stranger gets the blame.
        var layouts = found.Select(shard => shard.Identity?.Body.Layout).OfType<Layout>();
        if (layouts.GroupBy(layout => layout.Id).MaxBy(group => group.Count())?.First() is not { } layout)
        {
            return null;
        }

        Array.ForEach(Enum.GetValues<ShardRole>(), role => CheckNames(role, layout));
        foreach (var (shard, identity) in found.Where(shard => !mayBeNew || shard.Identity is not null))
        {
            Check(shard, identity?.Body, layout);
        }

        return layout.LocalIndex == localIndex
            ? layout
            : throw new DeploymentException($"This deployment has LocalIndex set to {layout.LocalIndex}, and the configuration has not. To change it, run 'uniqorn reshard'.");
    }

    private static void Check(Shard shard, ShardIdentity? identity, Layout layout)
    {
        CheckState(shard, identity);
        var problem = identity is null ? "is empty, but the other shards have been in use. Point it at its database, or "
                + (shard.Role is ShardRole.Data ? "restore that from a backup" : $"run 'uniqorn repair --rebuild-index {shard.Name}'")
            : identity.Layout.Id != layout.Id ? "belongs to another deployment, or to another layout of this one. Check its connection string"
            : identity.Name != shard.Name ? $"points at the database of shard '{identity.Name}'. Check its connection string: each shard needs a database of its own"
            : null;
        if (problem is not null)
        {
            throw new DeploymentException($"The {shard} {problem}.");
        }
    }

    private static void CheckState(Shard shard, ShardIdentity? identity)
    {
        if (identity is { State: ShardState.Copying or ShardState.Filling or ShardState.Pruning or ShardState.Retired })
        {
            throw new DeploymentException(identity.State is ShardState.Retired
                ? $"The {shard} was retired by a reshard. Use the configuration that its rows were moved to."
                : $"The {shard} is half-way through a reshard. Run the same 'uniqorn reshard' again to finish it.");
        }
    }

    private void CheckNames(ShardRole role, Layout layout)
    {
        var (stored, given) = (layout[role].Shards, Spread(role).Shards);
        var problem = stored.Except(given).Select(name => $"'{name}' is missing").Concat(given.Except(stored).Select(name => $"'{name}' is not one of them"));
        if (!stored.SequenceEqual(given))
        {
            throw new DeploymentException(
                $"This deployment's {(role is ShardRole.Data ? "data" : "index")} shards are {string.Join(", ", stored)}, but in the configuration {string.Join(" and ", problem)}. "
                + "List exactly those shards. To change them, run 'uniqorn reshard'.");
        }
    }

    private BucketMap Spread(ShardRole role) => BucketMap.Spread(shards.Where(shard => shard.Role == role).Select(shard => shard.Name));

    private async Task<(List<Found> Found, FailureException? Down)> ReadAllAsync(bool toRebuild)
    {
        List<Found> found = [];
        FailureException? down = null;
        foreach (var (shard, read) in shards.Zip(Array.ConvertAll(shards, ShardIdentity.ReadAsync)))
        {
            try
            {
                if (await read is var identity && !(identity is null && shard.Role is ShardRole.Index && toRebuild))
                {
                    found.Add((shard, identity));
                }
            }
            catch (FailureException failure)
            {
                down ??= failure;
            }
        }

        return (found, down);
    }
}
