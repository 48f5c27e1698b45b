namespace Uniqorn.Protocol.Routing;

/// <summary>The shards, or their configuration, are not fit to serve from. The message says what to do.</summary>
internal sealed class DeploymentException(string message) : Exception(message);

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
            var remedy = RemedyForLoss(shard, layout);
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

        CheckLocalIndex(layout);
        return layout;
    }

    /// <summary>
    /// The newest layout of a deployment that has been moved under traffic; null if this one has not. The lists of the
    /// configuration may be older than that, so a spare shard that it names can tell it too.
    /// </summary>
    public static Layout? NewestAfterMove(IReadOnlyList<FoundShard> listed, IReadOnlyList<FoundShard> spares)
    {
        FoundShard[] membersAmongSpares = [.. spares.Where(IsMemberAfterMove)];
        var known = CommonestLayout(listed) ?? CommonestLayout(membersAmongSpares);
        var layouts = listed.Concat(spares).Select(shard => shard.Identity?.Body.Layout).OfType<Layout>();
        var newest = layouts.Where(layout => layout.Id == known?.Id).MaxBy(layout => layout.Epoch);
        return newest is { Epoch: > 0 } ? newest : null;
    }

    public void CheckLocalIndex(Layout layout)
    {
        if (layout.LocalIndex != localIndex)
        {
            throw new DeploymentException(
                $"This deployment has LocalIndex set to {layout.LocalIndex}, and the configuration has not. "
                    + "To change it, run 'uniqorn reshard' with the silos stopped."
            );
        }
    }

    private static bool IsMemberAfterMove(FoundShard spare)
    {
        if (spare.Identity?.Body is not { Layout.Epoch: > 0 } identity)
        {
            return false;
        }

        return identity.Name == spare.Shard.Name && identity.Layout.MembersOf(spare.Shard.Role).Contains(identity.Name);
    }

    private static string RemedyForLoss(Shard shard, Layout layout)
    {
        if (shard.Role is ShardRole.Index)
        {
            return $"run 'uniqorn repair --rebuild-index {shard.Name}'";
        }

        if (layout.Move is null)
        {
            return "restore that from a backup";
        }

        return $"restore that from a backup, or run 'uniqorn reshard --accept {shard.Name}' to do without its rows";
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

        if (identity is { IsInStoppedReshard: true })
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
                + "List exactly those shards, and any others under SpareShards. To change them, run 'uniqorn reshard'."
        );
    }
}
