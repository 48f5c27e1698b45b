using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Sharding;

/// <summary>All shards as one store.</summary>
internal sealed class ShardRouter : IStore
{
    private readonly Layout layout;
    private readonly IStore[][] stores;

    public ShardRouter(Layout layout, IReadOnlyList<Shard> shards)
    {
        this.layout = layout;
        stores = Array.ConvertAll(
            Enum.GetValues<ShardRole>(),
            role => Array.ConvertAll(layout[role].Shards, name => shards.Single(shard => shard.Role == role && shard.Name == name).Store));
    }

    public Task<Row?> GetAsync(RowKey key) => StoreOf(key).GetAsync(key);

    public Task<WriteOutcome> WriteAsync(Write write) => StoreOf(write.Key).WriteAsync(write);

    /// <summary>Both ends must be of one kind of row.</summary>
    public async Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit)
    {
        var pages = await Branches.CollectAsync(stores[(int)Layout.RoleOf(after)].Select(store => store.ScanAsync(after, before, limit)));
        return [.. pages.SelectMany(page => page).Order().Take(limit)];
    }

    private IStore StoreOf(RowKey key)
    {
        var role = Layout.RoleOf(key);
        return stores[(int)role][layout[role].Buckets[BucketMap.BucketOf(key)]];
    }
}
