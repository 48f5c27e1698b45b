using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Protocol.Wiring;

internal static class Routers
{
    /// <summary>A router whose every call is guarded by its epoch. It has no layout yet.</summary>
    /// <param name="find">Gives the shard that has a role and a name.</param>
    /// <param name="check">Checks the shards' identities.</param>
    /// <param name="rebuilt">An index shard that calls may use although it is being rebuilt.</param>
    public static ShardRouter Guarded(Func<ShardRole, string, Shard> find, IdentityCheck check, Shard? rebuilt = null)
    {
        return new ShardRouter(layout => new Routes(
            layout,
            (role, name) => Find(role, name, layout),
            RowMover.TermsOf
        ));

        Shard Find(ShardRole role, string name, Layout layout)
        {
            var isRebuilt = role == rebuilt?.Role && name == rebuilt.Name;
            var shard = isRebuilt ? rebuilt! : find(role, name);
            return shard with { Store = new EpochStore(shard, layout, check) { MayBeRebuilding = isRebuilt } };
        }
    }
}
