using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>
/// The identities of all shards of a layout, each at its epoch, in the order of <see cref="Routes.Members"/>.
/// </summary>
internal sealed record Roll(Routes Routes, Stored<ShardIdentity>[] Identities)
{
    /// <summary>Changes whenever any of them does.</summary>
    public Guid Stamp => new Tag(Identities.Aggregate(UInt128.Zero, (all, one) => all ^ one.Tag.Value)).ToGuid();
}

/// <summary>
/// Begins epochs. One conditional write decides that: of the identity of the first data shard that the layout keeps. It
/// comes after all shards were seen at the epoch before. Whoever then finds another shard behind advances it.
/// </summary>
internal sealed class Epochs(ShardRouter router, ITagSource tags)
{
    private readonly IdentityCheck check = new(tags);

    /// <summary>Brings every shard up to the epoch, and throws unless all are in use.</summary>
    public async Task<Roll> CallRollAsync(Routes routes)
    {
        var identities = await Branches.CollectAsync(routes.Members.Select(shard => VerifyAsync(shard, routes.Layout)));
        return new Roll(routes, identities);
    }

    /// <summary>Marks every shard as checked, on the condition that it still is as the roll has it.</summary>
    /// <returns>The roll with the marks; null if a shard has changed.</returns>
    public async Task<Roll?> TryMarkAsync(Roll roll)
    {
        var marked = await Branches.CollectAsync(roll.Routes.Members.Zip(roll.Identities, TryMarkAsync));
        return marked.Contains(null) ? null : roll with { Identities = [.. marked.OfType<Stored<ShardIdentity>>()] };
    }

    /// <returns>
    /// False if the deciding identity has changed since the roll was called, so that nothing was written.
    /// </returns>
    public async Task<bool> TryBeginAsync(Layout next, Roll roll)
    {
        var routes = roll.Routes;
        var decider = routes.HomesOf(ShardRole.Data)[0];
        var hasBegun = await AdvanceAsync(decider);
        if (!hasBegun)
        {
            return false;
        }

        // This only saves calls the work, and tells a shard that has left where its rows went.
        router.Open(next);
        var others = routes.Members.Where(shard => !ReferenceEquals(shard, decider));
        await Branches.TryAsync(Branches.JoinAsync([.. others.Select(AdvanceAsync)]));
        return true;

        Task<bool> AdvanceAsync(Shard shard)
        {
            var stored = roll.Identities[Array.IndexOf(routes.Members, shard)];
            return stored.Body.AdvancedTo(next).WriteAsync(shard, stored.Tag, tags);
        }
    }

    private async Task<Stored<ShardIdentity>?> TryMarkAsync(Shard shard, Stored<ShardIdentity> stored)
    {
        if (stored.Body.IsChecked)
        {
            return stored;
        }

        var marked = stored.Body with { IsChecked = true };
        return await marked.PutAsync(shard, stored.Tag, tags);
    }

    private async Task<Stored<ShardIdentity>> VerifyAsync(Shard shard, Layout layout)
    {
        var identity = await check.VerifyAsync(shard, layout);
        if (identity.Body.State is not ShardState.Serving)
        {
            throw shard.OutOfUse();
        }

        return identity;
    }
}
