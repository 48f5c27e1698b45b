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

    private Routes Current =>
        routes ?? throw Failure.Unavailable("The silo has not yet reached the shards that tell it their layout.");

    /// <summary>The shards of one role, in the layout's order.</summary>
    public Shard[] this[ShardRole role] => role is ShardRole.Data ? Current.Data : Current.Index;

    public ShardRouter Open(Layout layout)
    {
        var data = Array.ConvertAll(layout.Data.Shards, name => Named(ShardRole.Data, name));
        var index = Array.ConvertAll(layout.Index.Shards, name => Named(ShardRole.Index, name));
        routes = new Routes(layout, data, index);
        return this;
    }

    public Shard ShardOf(RowKey key)
    {
        var role = Layout.RoleOf(key);
        var position = PositionOf(key, Layout[role]);
        return this[role][position];
    }

    public IStore StoreOf(RowKey key) => ShardOf(key).Store;

    private static int PositionOf(RowKey key, BucketMap map)
    {
        // A copy of a table's definition names its shard.
        if (key.Kind is RowKind.TableCopy)
        {
            var name = Limits.StrictUtf8.GetString(key.Rest);
            return Array.BinarySearch(map.Shards, name, StringComparer.Ordinal);
        }

        return map.Buckets[BucketMap.BucketOf(key)];
    }

    private Shard Named(ShardRole role, string name) =>
        shards.Single(shard => shard.Role == role && shard.Name == name);

    private sealed record Routes(Layout Layout, Shard[] Data, Shard[] Index);
}
