using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>Two data shards and an index shard over one set of rows. Record B is alone on its shard.</summary>
internal static class Shards
{
    private static readonly int BucketOfB = BucketMap.BucketOf(new RecordAddress("t", "B").ToRowKey());

    private static readonly Layout Layout = new(
        default,
        new BucketMap(
            ["d0", "d1"],
            [.. Enumerable.Range(0, BucketMap.BucketCount).Select(bucket => bucket == BucketOfB ? 1 : 0)]
        ),
        BucketMap.Spread(["i0"]),
        LocalIndex: true
    );

    public static ShardRouter Over(Func<string, IStore> storeOf, bool indexDown = false) =>
        new ShardRouter([
            new Shard("d0", ShardRole.Data, storeOf("d0")),
            new Shard("d1", ShardRole.Data, storeOf("d1")),
            new Shard("i0", ShardRole.Index, indexDown ? new DownStore() : storeOf("i0")),
        ]).Open(Layout);

    public static bool Holds(string shard, RowKey key) =>
        shard is ""
        || shard
            == (
                key.Kind is RowKind.Index ? "i0"
                : BucketMap.BucketOf(key) == BucketOfB ? "d1"
                : "d0"
            );

    private sealed class DownStore : IStore
    {
        public string Name => "i0";

        public bool IsDown => true;

        public Task<Row?> GetAsync(RowKey key) => Fail<Row?>();

        public Task<WriteOutcome> WriteAsync(Write write) => Fail<WriteOutcome>();

        public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
            Fail<IReadOnlyList<RowKey>>();

        public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
            Fail<IReadOnlyList<RowKey>>();

        private static Task<T> Fail<T>() => Task.FromException<T>(Failure.Unavailable("The index shard is down."));
    }
}
