using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Resharding;

/// <summary>A reshard's work on the rows. A copy keeps its tag, because claims quote it. Every step may be repeated.</summary>
internal sealed class RowMover
{
    private const int PageRows = 256;

    private long copied;
    private long verified;
    private long pruned;

    public long Copied => Interlocked.Read(ref copied);

    public long Verified => Interlocked.Read(ref verified);

    public long Pruned => Interlocked.Read(ref pruned);

    /// <summary>Ends the work between two pages.</summary>
    public CancellationToken Cancellation { get; init; }

    public Task CopyAsync(ShardRouter from, ShardRouter to, Func<Shard, Shard, bool> isSame) => ForOwnRowsAsync(from, async (source, key) =>
    {
        if (to.ShardOf(key) is var target && !isSame(source, target) && await source.Store.GetAsync(key) is { } row)
        {
            if (!await WriteAsync(target, key, null, row, to.Layout) && await target.Store.GetAsync(key) is var earlier && earlier?.Tag != row.Tag)
            {
                await WriteAsync(target, key, earlier?.Tag, row, to.Layout);
            }

            Interlocked.Increment(ref copied);
        }
    });

    /// <summary>Compares every moved row with its copy, and then the numbers of rows.</summary>
    public async Task VerifyAsync(ShardRouter from, ShardRouter to, Func<Shard, Shard, bool> isSame)
    {
        long surplus = 0;
        await ForOwnRowsAsync(from, async (source, key) =>
        {
            Interlocked.Decrement(ref surplus);
            if (to.ShardOf(key) is var target && !isSame(source, target))
            {
                var rows = await Branches.CollectAsync([source.Store.GetAsync(key), target.Store.GetAsync(key)]);
                _ = rows is [{ } row, { } copy] && row.Tag == copy.Tag && row.Body.AsSpan().SequenceEqual(copy.Body)
                    ? Interlocked.Increment(ref verified)
                    : throw Differs($"A row of the {source} differs from its copy on the {target}.");
            }
        });
        await ForOwnRowsAsync(to, (_, _) => Task.FromResult(Interlocked.Increment(ref surplus)));
        if (surplus != 0)
        {
            throw Differs($"The new shards have {surplus} rows more than the old ones.");
        }

        static DeploymentException Differs(string what) =>
            new($"{what} Nothing was removed. Make sure that no silo is running, then run the reshard again, or with --undo.");
    }

    /// <summary>Removes the rows that the layout puts elsewhere, and brings the local index of the others into line with it.</summary>
    public Task PruneAsync(ShardRouter router, IReadOnlyList<Shard> shards, bool hadLocalIndex) => ForRowsAsync(shards, async (shard, key) =>
    {
        var stays = ReferenceEquals(router.ShardOf(key), shard);
        if ((!stays || (key.Kind is RowKind.Record && hadLocalIndex != router.Layout.LocalIndex)) && await shard.Store.GetAsync(key) is { } row)
        {
            await WriteAsync(shard, key, row.Tag, stays ? row : null, router.Layout);
            Interlocked.Increment(ref pruned);
        }
    });

    public static long[] TermsOf(RowKey key, byte[] body, bool localIndex) => key.Kind switch
    {
        RowKind.Record => RecordRow.Decode(body).TermsOf(key, localIndex),
        RowKind.Table => Table.Decode(body).TermsOf(key, localIndex),
        _ => [],
    };

    private static async Task<bool> WriteAsync(Shard shard, RowKey key, Tag? expected, Row? row, Layout layout)
    {
        var outcome = await shard.Store.WriteAsync(new Write(key, expected, row) { Terms = row is null ? [] : TermsOf(key, row.Body, layout.LocalIndex) });
        return outcome is WriteOutcome.Unknown ? throw new DeploymentException($"The {shard} did not confirm a write. Run the reshard again.") : outcome is WriteOutcome.Applied;
    }

    private Task ForOwnRowsAsync(ShardRouter router, Func<Shard, RowKey, Task> visitAsync) => ForRowsAsync(
        [.. router[ShardRole.Data], .. router[ShardRole.Index]],
        (shard, key) => ReferenceEquals(router.ShardOf(key), shard) ? visitAsync(shard, key) : Task.CompletedTask);

    private Task ForRowsAsync(IReadOnlyList<Shard> shards, Func<Shard, RowKey, Task> visitAsync) => Branches.JoinAsync([.. shards.Select(async shard =>
    {
        // An identity and a copy of a definition belong to their shard, whatever their hash.
        foreach (var kind in Enum.GetValues<RowKind>().Where(kind => kind is not (RowKind.Identity or RowKind.TableCopy) && Layout.RoleOf(RowKey.StartOf(kind)) == shard.Role))
        {
            for (var after = RowKey.StartOf(kind); await shard.Store.ScanAsync(after, RowKey.EndOf(kind), PageRows) is [.., var last] page; after = last)
            {
                Cancellation.ThrowIfCancellationRequested();
                foreach (var chunk in Budget.Chunks(page))
                {
                    await Branches.JoinAsync(Array.ConvertAll(chunk, key => visitAsync(shard, key)));
                }
            }
        }
    })]);
}
