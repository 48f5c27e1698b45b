using Uniqorn.Protocol.Routing;

namespace Uniqorn.Protocol.Resharding;

/// <summary>The buckets that a move takes from one shard to another.</summary>
internal sealed record Transfer(ShardRole Role, string From, string To, int Buckets)
{
    /// <summary>All of a layout's move; none if it has none.</summary>
    public static List<Transfer> AllOf(Layout layout)
    {
        List<Transfer> transfers = [];
        if (layout.Move is not { } move)
        {
            return transfers;
        }

        foreach (var role in Enum.GetValues<ShardRole>())
        {
            transfers.AddRange(Between(move[role], layout[role], role));
        }

        return transfers;
    }

    /// <summary>The shards that give up a bucket in a layout's move.</summary>
    public static IEnumerable<Shard> SourcesAmong(Shard[] shards, Layout layout)
    {
        var transfers = AllOf(layout);
        return shards.Where(shard => transfers.Exists(one => one.Role == shard.Role && one.From == shard.Name));
    }

    /// <summary>The shards that gain one.</summary>
    public static IEnumerable<Shard> TargetsAmong(Shard[] shards, Layout layout)
    {
        var transfers = AllOf(layout);
        return shards.Where(shard => transfers.Exists(one => one.Role == shard.Role && one.To == shard.Name));
    }

    private static IEnumerable<Transfer> Between(BucketMap before, BucketMap after, ShardRole role)
    {
        var ways = before.Buckets.Zip(after.Buckets).CountBy(way => way).OrderBy(way => way.Key);
        foreach (var ((from, to), buckets) in ways)
        {
            if (before.Shards[from] != after.Shards[to])
            {
                yield return new Transfer(role, before.Shards[from], after.Shards[to], buckets);
            }
        }
    }
}
