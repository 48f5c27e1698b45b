using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>Says which shard holds a row. Until it has a layout, every call is unavailable.</summary>
internal sealed class ShardRouter(IReadOnlyList<Shard> shards)
{
    private volatile Routes? routes;

    public bool IsOpen => routes is not null;

    public Layout Layout => Current.Layout;

    public bool AnyIndexDown => routes is not null && Array.Exists(routes.Index, shard => shard.Store.IsDown);

    private Routes Current => routes ?? throw Failure.Unavailable("The silo has not yet reached the shards that tell it their layout.");

    /// <summary>The shards of one role, in the layout's order.</summary>
    public Shard[] this[ShardRole role] => role is ShardRole.Data ? Current.Data : Current.Index;

    public ShardRouter Open(Layout layout)
    {
        routes = new Routes(layout, Of(ShardRole.Data), Of(ShardRole.Index));
        return this;

        Shard[] Of(ShardRole role) => Array.ConvertAll(layout[role].Shards, name => shards.Single(shard => shard.Role == role && shard.Name == name));
    }

    public Shard ShardOf(RowKey key)
    {
        if (key.Kind is RowKind.TableCopy)
        {
            return Current.Data[Array.BinarySearch(Layout.Data.Shards, Limits.StrictUtf8.GetString(key.Rest), StringComparer.Ordinal)];
        }

        var role = Layout.RoleOf(key);
        return this[role][Layout[role].Buckets[BucketMap.BucketOf(key)]];
    }

    public IStore StoreOf(RowKey key) => ShardOf(key).Store;

    private sealed record Routes(Layout Layout, Shard[] Data, Shard[] Index);
}
