namespace Uniqorn.Protocol.Routing;

/// <summary>The shards, or their configuration, are not fit to serve from. The message says what to do.</summary>
internal sealed class DeploymentException(string message) : Exception(message);

/// <summary>A shard that answered, and its identity; null if it is empty.</summary>
internal sealed record FoundShard(Shard Shard, Stored<ShardIdentity>? Identity);

/// <summary>
/// Judges what the shards say of themselves. A swapped or emptied shard would silently end uniqueness.
/// </summary>
internal sealed class DeploymentCheck(IReadOnlyList<Shard> configured, bool localIndex)
{
    /// <summary>Throws unless the shard is in use and is what the layout says.</summary>
    public static void CheckShard(Shard shard, ShardIdentity? identity, Layout layout)
    {
        CheckNotInReshard(shard, identity);
        if (identity is null)
        {
            var remedy =
                shard.Role is ShardRole.Data
                    ? "restore that from a backup"
                    : $"run 'uniqorn repair --rebuild-index {shard.Name}'";
            throw new DeploymentException(
                $"The {shard} is empty, but the other shards have been in use. Point it at its database, or {remedy}."
            );
        }

        if (identity.Layout.Id != layout.Id)
        {
            throw new DeploymentException(
                $"The {shard} belongs to another deployment, or to another layout of this one. "
                    + "Check its connection string."
            );
        }

        if (identity.Name != shard.Name)
        {
            throw new DeploymentException(
                $"The {shard} points at the database of shard '{identity.Name}'. "
                    + "Check its connection string: each shard needs a database of its own."
            );
        }
    }

    /// <summary>Throws unless these shards and the configuration agree on one layout.</summary>
    /// <param name="found">The shards that answered.</param>
    /// <param name="mayBeNew">Whether a shard may be empty, because the deployment has not yet served.</param>
    /// <returns>That layout, or null if none of the shards has one.</returns>
    public Layout? AgreedLayout(IReadOnlyList<FoundShard> found, bool mayBeNew)
    {
        foreach (var (shard, identity) in found)
        {
            CheckNotInReshard(shard, identity?.Body);
        }

        var layout = CommonestLayout(found);
        if (layout is null)
        {
            return null;
        }

        CheckNames(ShardRole.Data, layout);
        CheckNames(ShardRole.Index, layout);
        foreach (var (shard, identity) in found)
        {
            if (identity is not null || !mayBeNew)
            {
                CheckShard(shard, identity?.Body, layout);
            }
        }

        if (layout.LocalIndex != localIndex)
        {
            throw new DeploymentException(
                $"This deployment has LocalIndex set to {layout.LocalIndex}, and the configuration has not. "
                    + "To change it, run 'uniqorn reshard'."
            );
        }

        return layout;
    }

    /// <summary>The layout that most shards belong to, so that the stranger gets the blame.</summary>
    private static Layout? CommonestLayout(IReadOnlyList<FoundShard> found)
    {
        var layouts = found.Select(shard => shard.Identity?.Body.Layout).OfType<Layout>();
        var commonest = layouts.GroupBy(layout => layout.Id).MaxBy(group => group.Count());
        return commonest?.First();
    }

    private static void CheckNotInReshard(Shard shard, ShardIdentity? identity)
    {
        if (identity?.State is ShardState.Retired)
        {
            throw new DeploymentException(
                $"The {shard} was retired by a reshard. Use the configuration that its rows were moved to."
            );
        }

        if (identity is { IsMoving: true })
        {
            throw new DeploymentException(
                $"The {shard} is half-way through a reshard. Run the same 'uniqorn reshard' again to finish it."
            );
        }
    }

    private void CheckNames(ShardRole role, Layout layout)
    {
        var stored = layout[role].Shards;
        var given = Shard.NamesOf(configured, role);
        if (stored.SequenceEqual(given))
        {
            return;
        }

        var missing = stored.Except(given).Select(name => $"'{name}' is missing");
        var strangers = given.Except(stored).Select(name => $"'{name}' is not one of them");
        throw new DeploymentException(
            $"This deployment's {Shard.WordFor(role)} shards are {string.Join(", ", stored)}, "
                + $"but in the configuration {string.Join(" and ", missing.Concat(strangers))}. "
                + "List exactly those shards. To change them, run 'uniqorn reshard'."
        );
    }
}
