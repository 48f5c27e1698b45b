using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>Two data shards and an index shard over one set of rows. Record B is alone on its shard.</summary>
internal static class Shards
{
    public const string Index = "i0";
    public const string OfDefinition = "d0";
    public const string OfB = "d1";

    private static readonly int BucketOfB = BucketMap.BucketOf(new RecordAddress("t", "B").ToRowKey());

    public static readonly Layout Layout = new(
        default,
        new BucketMap(
            ["d0", "d1"],
            [.. Enumerable.Range(0, BucketMap.BucketCount).Select(bucket => bucket == BucketOfB ? 1 : 0)]
        ),
        BucketMap.Spread([Index]),
        LocalIndex: true
    );

    private static readonly UnreachableStore DownIndex = new(Index, () =>
        Failure.Unavailable("The index shard is down.")
    );

    public static ShardRouter Over(Func<string, IStore> storeOf, bool indexDown = false) =>
        Unguarded(
            Layout,
            [
                new Shard("d0", ShardRole.Data, storeOf("d0")),
                new Shard("d1", ShardRole.Data, storeOf("d1")),
                new Shard(Index, ShardRole.Index, indexDown ? DownIndex : storeOf(Index)),
            ]
        );

    /// <summary>For shards with identities. It begins at the first epoch, however many there have been since.</summary>
    public static ShardRouter Guarded(Func<string, IStore> storeOf, ITagSource tags, bool indexDown)
    {
        return Routers.Guarded(Find, new IdentityCheck(tags)).Open(Layout);

        Shard Find(ShardRole role, string name) =>
            new(name, role, indexDown && role is ShardRole.Index ? DownIndex : storeOf(name));
    }

    /// <summary>For shards that have no identity, and whose layout never changes.</summary>
    public static ShardRouter Unguarded(Layout layout, IReadOnlyList<Shard> shards) =>
        new ShardRouter(opened => Routes.Over(shards, opened, RowMover.TermsOf)).Open(layout);

    public static bool Holds(string shard, RowKey key) =>
        shard is ""
        || shard
            == (
                key.Kind is RowKind.Index ? Index
                : BucketMap.BucketOf(key) == BucketOfB ? "d1"
                : "d0"
            );
}
