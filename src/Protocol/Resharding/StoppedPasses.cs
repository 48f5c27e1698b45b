using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>The passes over the rows of a reshard with the silos stopped. Each may be repeated.</summary>
internal sealed class StoppedPasses
{
    private long copied;
    private long verified;
    private long pruned;

    public long Copied => Interlocked.Read(ref copied);

    public long Verified => Interlocked.Read(ref verified);

    public long Pruned => Interlocked.Read(ref pruned);

    /// <summary>Ends the work between two pages.</summary>
    public CancellationToken Cancellation { get; init; }

    public Task CopyAsync(Routes from, Routes to, Func<Shard, Shard, bool> isSame)
    {
        return ForOwnRowsAsync(from, CopyIfMovingAsync);

        async Task CopyIfMovingAsync(Shard source, RowKey key)
        {
            var target = to.ShardOf(key);
            if (!isSame(source, target))
            {
                await CopyRowAsync(source, target, key, to.Layout);
            }
        }
    }

    /// <summary>Compares every moved row with its copy, and then the numbers of rows.</summary>
    public async Task VerifyAsync(Routes from, Routes to, Func<Shard, Shard, bool> isSame)
    {
        long oldRows = 0;
        long newRows = 0;
        await ForOwnRowsAsync(from, VerifyOldAsync);
        await ForOwnRowsAsync(to, CountNewAsync);
        if (newRows != oldRows)
        {
            throw Differs($"The new shards have {newRows - oldRows} rows more than the old ones.");
        }

        async Task VerifyOldAsync(Shard source, RowKey key)
        {
            Interlocked.Increment(ref oldRows);
            var target = to.ShardOf(key);
            if (!isSame(source, target))
            {
                await VerifyRowAsync(source, target, key);
            }
        }

        Task CountNewAsync(Shard target, RowKey key)
        {
            Interlocked.Increment(ref newRows);
            return Task.CompletedTask;
        }
    }

    /// <summary>
    /// Removes the rows that the layout puts elsewhere, and brings the local index of the others into line with it.
    /// </summary>
    public Task PruneAsync(Routes routes, IReadOnlyList<Shard> shards, bool hadLocalIndex)
    {
        return ForRowsAsync(shards, PruneRowAsync);

        async Task PruneRowAsync(Shard shard, RowKey key)
        {
            var stays = ReferenceEquals(routes.ShardOf(key), shard);
            var needsOtherTerms = key.Kind is RowKind.Record && hadLocalIndex != routes.Layout.LocalIndex;
            if (!stays)
            {
                await RowMover.RemoveAsync(key, shard);
                Interlocked.Increment(ref pruned);
            }
            else if (needsOtherTerms && await shard.Store.GetAsync(key) is { } row)
            {
                await RowMover.PutAsync(key, shard, row.Tag, row, routes.Layout);
                Interlocked.Increment(ref pruned);
            }
        }
    }

    private static DeploymentException Differs(string what) =>
        new(
            $"{what} Nothing was removed. Make sure that no silo is running, "
                + "then run the reshard again, or with --undo."
        );

    /// <summary>
    /// Nobody else writes to the target, so a row that it has is from an earlier run, and may be out of date.
    /// </summary>
    private static async Task RenewCopyAsync(Shard source, Shard target, RowKey key, Layout layout)
    {
        var row = await source.Store.GetAsync(key);
        var earlier = await target.Store.GetAsync(key);
        if (row is not null && earlier?.Tag != row.Tag)
        {
            await RowMover.PutAsync(key, target, earlier?.Tag, row, layout);
        }
    }

    private async Task CopyRowAsync(Shard source, Shard target, RowKey key, Layout layout)
    {
        var isNew = await RowMover.CopyAsync(key, source, target, layout);
        if (!isNew)
        {
            await RenewCopyAsync(source, target, key, layout);
        }

        Interlocked.Increment(ref copied);
    }

    private async Task VerifyRowAsync(Shard source, Shard target, RowKey key)
    {
        var both = await Branches.CollectAsync([source.Store.GetAsync(key), target.Store.GetAsync(key)]);
        var row = both[0];
        var copy = both[1];
        var isFaithful =
            row is not null && copy is not null && row.Tag == copy.Tag && row.Body.SequenceEqual(copy.Body);
        if (!isFaithful)
        {
            throw Differs($"A row of the {source} differs from its copy on the {target}.");
        }

        Interlocked.Increment(ref verified);
    }

    /// <summary>Visits every row that lies where this layout puts it.</summary>
    private Task ForOwnRowsAsync(Routes routes, Func<Shard, RowKey, Task> visitAsync)
    {
        return ForRowsAsync(routes.Members, VisitIfOwnAsync);

        async Task VisitIfOwnAsync(Shard shard, RowKey key)
        {
            if (ReferenceEquals(routes.ShardOf(key), shard))
            {
                await visitAsync(shard, key);
            }
        }
    }

    private Task ForRowsAsync(IReadOnlyList<Shard> shards, Func<Shard, RowKey, Task> visitAsync) =>
        Branches.JoinAsync([.. shards.Select(shard => ForRowsOfAsync(shard, visitAsync))]);

    private async Task ForRowsOfAsync(Shard shard, Func<Shard, RowKey, Task> visitAsync)
    {
        foreach (var stretch in Stretch.AllOf(shard))
        {
            await stretch.VisitAllAsync(key => visitAsync(shard, key), Cancellation);
        }
    }
}
