using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Protocol.Wiring;

internal static class Routers
{
    /// <summary>A router whose every call is guarded by its epoch. It has no layout yet.</summary>
    /// <param name="find">Gives the shard that has a role and a name.</param>
    /// <param name="check">Checks the shards' identities.</param>
    /// <param name="isForRebuild">Whether its calls may use index shards that are being rebuilt.</param>
    public static ShardRouter Guarded(
        Func<ShardRole, string, Shard> find,
        IdentityCheck check,
        bool isForRebuild = false
    )
    {
        return new ShardRouter(layout => new Routes(
            layout,
            (role, name) => Find(role, name, layout),
            RowMover.TermsOf
        ));

        Shard Find(ShardRole role, string name, Layout layout)
        {
            var shard = find(role, name);
            return shard with { Store = new EpochStore(shard, layout, check) { MayBeRebuilding = isForRebuild } };
        }
    }
}
