using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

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

    /// <summary>An even spread over other shards that moves as few buckets as it can.</summary>
    /// <param name="shards">The new list.</param>
    /// <param name="kept">Those of them that are shards already, with their rows.</param>
    public BucketMap MoveTo(IEnumerable<string> shards, IReadOnlySet<string> kept)
    {
        string[] names = [.. shards.Order(StringComparer.Ordinal)];
        var buckets = Array.ConvertAll(Buckets, old => kept.Contains(Shards[old]) ? Array.IndexOf(names, Shards[old]) : -1);

        // Where the buckets do not divide evenly, the shards that have most get the larger share.
        var room = new int[names.Length];
        foreach (var (rank, position) in Enumerable.Range(0, names.Length).OrderByDescending(position => buckets.AsSpan().Count(position)).Index())
        {
            room[position] = (BucketCount / names.Length) + (rank < BucketCount % names.Length ? 1 : 0);
        }

        int[] moving = [.. Enumerable.Range(0, BucketCount).Where(bucket => buckets[bucket] < 0 || room[buckets[bucket]]-- <= 0)];
        foreach (var (bucket, position) in moving.Zip(room.SelectMany((left, position) => Enumerable.Repeat(position, Math.Max(left, 0)))))
        {
            buckets[bucket] = position;
        }

        return new BucketMap(names, buckets);
    }

    public static BucketMap Read(RowReader reader) => new(reader.List(r => r.Text()), reader.List(r => r.Int32()));

    public void Write(RowWriter writer)
    {
        writer.List(Shards, static (name, w) => w.Text(name));
        writer.List(Buckets, static (position, w) => w.Int32(position));
    }
}

/// <summary>Where a deployment's rows live. Index rows go to the index shards, and all others to the data shards.</summary>
/// <param name="Id">Drawn at the first start, and anew by each reshard.</param>
/// <param name="Data">The data shards.</param>
/// <param name="Index">The index shards.</param>
/// <param name="LocalIndex">Whether the data shards index their records by key, for lookups while an index shard is down.</param>
internal sealed record Layout(Tag Id, BucketMap Data, BucketMap Index, bool LocalIndex)
{
    public static ShardRole RoleOf(RowKey key) => key.Kind is RowKind.Index ? ShardRole.Index : ShardRole.Data;

    public BucketMap this[ShardRole role] => role is ShardRole.Data ? Data : Index;

    public static Layout Read(RowReader reader) => new(reader.Tag(), BucketMap.Read(reader), BucketMap.Read(reader), reader.Flag());

    public static void Write(Layout layout, RowWriter writer)
    {
        writer.Tag(layout.Id);
        layout.Data.Write(writer);
        layout.Index.Write(writer);
        writer.Flag(layout.LocalIndex);
    }
}
