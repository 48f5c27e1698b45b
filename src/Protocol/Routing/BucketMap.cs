using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>Which shard of one role holds each bucket.</summary>
/// <param name="Shards">The shards' names, in ordinal order.</param>
/// <param name="Buckets">For each bucket, a position in <paramref name="Shards"/>.</param>
internal sealed record BucketMap(string[] Shards, int[] Buckets)
{
    public const int BucketCount = 4096;

    private const int NoShard = -1;

    public static int BucketOf(RowKey key)
    {
        var hash = key.Kind is RowKind.Index ? IndexRowKeys.BucketHashOf(key) : key.Hash;
        return (int)(hash % BucketCount);
    }

    public static BucketMap Spread(IEnumerable<string> shards)
    {
        string[] names = [.. shards.Order(StringComparer.Ordinal)];
        var buckets = new int[BucketCount];
        for (var bucket = 0; bucket < BucketCount; bucket++)
        {
            buckets[bucket] = bucket % names.Length;
        }

        return new BucketMap(names, buckets);
    }

    /// <summary>An even spread over other shards that moves as few buckets as it can.</summary>
    /// <param name="shards">The new list.</param>
    /// <param name="kept">Those of them that are shards already, with their rows.</param>
    public BucketMap MoveTo(IEnumerable<string> shards, IReadOnlySet<string> kept)
    {
        string[] names = [.. shards.Order(StringComparer.Ordinal)];
        var newPositions = Array.ConvertAll(Shards, name => kept.Contains(name) ? Array.IndexOf(names, name) : NoShard);
        var buckets = Array.ConvertAll(Buckets, oldPosition => newPositions[oldPosition]);
        var room = SharesOf(names.Length, buckets);

        // A bucket stays where it is while its shard has room.
        Queue<int> moving = [];
        for (var bucket = 0; bucket < BucketCount; bucket++)
        {
            var position = buckets[bucket];
            if (position != NoShard && room[position] > 0)
            {
                room[position]--;
            }
            else
            {
                moving.Enqueue(bucket);
            }
        }

        // The others fill the room that is left.
        for (var position = 0; position < names.Length; position++)
        {
            for (var filled = 0; filled < room[position]; filled++)
            {
                var bucket = moving.Dequeue();
                buckets[bucket] = position;
            }
        }

        return new BucketMap(names, buckets);
    }

    public string ShardOf(int bucket) => Shards[Buckets[bucket]];

    public static BucketMap Read(RowReader reader)
    {
        var shards = reader.Texts();
        var buckets = reader.Int32s();
        return new BucketMap(shards, buckets);
    }

    public void Write(RowWriter writer)
    {
        writer.Texts(Shards);
        writer.Int32s(Buckets);
    }

    /// <summary>
    /// How many buckets each shard gets. Where they do not divide evenly, the shards that have most get one more.
    /// </summary>
    private static int[] SharesOf(int shardCount, int[] buckets)
    {
        var shares = new int[shardCount];
        Array.Fill(shares, BucketCount / shardCount);

        var positions = Enumerable.Range(0, shardCount);
        var fullestFirst = positions.OrderByDescending(position => buckets.AsSpan().Count(position));
        foreach (var position in fullestFirst.Take(BucketCount % shardCount))
        {
            shares[position]++;
        }

        return shares;
    }
}
