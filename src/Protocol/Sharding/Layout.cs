using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Sharding;

internal enum ShardRole
{
    Data,
    Index,
}

/// <summary>A named store in one of its roles. One database may be a data shard and an index shard.</summary>
internal sealed record Shard(string Name, ShardRole Role, IStore Store)
{
    public override string ToString() => $"{(Role is ShardRole.Data ? "data" : "index")} shard '{Name}'";
}

/// <summary>Which shard of one role holds each bucket.</summary>
/// <param name="Shards">The shards' names, in ordinal order.</param>
/// <param name="Buckets">For each bucket, a position in <paramref name="Shards"/>.</param>
internal sealed record BucketMap(string[] Shards, int[] Buckets)
{
    public const int BucketCount = 4096;

    public static int BucketOf(RowKey key) => (int)(key.Hash % BucketCount);

    public static BucketMap Spread(IEnumerable<string> shards)
    {
        string[] names = [.. shards.Order(StringComparer.Ordinal)];
        return new BucketMap(names, [.. Enumerable.Range(0, BucketCount).Select(bucket => bucket % names.Length)]);
    }

    public static BucketMap Read(RowReader reader) => new(reader.List(r => r.Text()), reader.List(r => r.Int32()));

    public void Write(RowWriter writer)
    {
        writer.List(Shards, static (name, w) => w.Text(name));
        writer.List(Buckets, static (position, w) => w.Int32(position));
    }
}

/// <summary>Where a deployment's rows live. Index rows go to the index shards, and all others to the data shards.</summary>
internal sealed record Layout(Tag Deployment, BucketMap Data, BucketMap Index)
{
    public static ShardRole RoleOf(RowKey key) => key.Kind is RowKind.Index ? ShardRole.Index : ShardRole.Data;

    public BucketMap this[ShardRole role] => role is ShardRole.Data ? Data : Index;
}
