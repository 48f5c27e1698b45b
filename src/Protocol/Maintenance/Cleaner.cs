using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>What cleanup did with a row.</summary>
/// <param name="Removed">Whether garbage was removed.</param>
/// <param name="Young">The row's tag, if it may belong to a healthy write and should be looked at again later.</param>
internal readonly record struct Cleaned(bool Removed, Tag? Young = null);

/// <summary>
/// Removes the garbage in one row. It is safe on any row at any time, and never changes what callers see. To spare
/// healthy writes, it stops one only if told that the row had the same tag long ago.
/// </summary>
internal sealed class Cleaner(Rows rows, RecordRows records, KeyIndex index, StatusRows statuses, RowLocker locker, CounterEngine counters, CounterUpkeep upkeep, Arbiter arbiter, ISuspects suspects, TimeProvider clock)
{
    public Task<Cleaned> CleanAsync(RowKey row, Tag? seenLongAgo = null) => row.Kind switch
    {
        RowKind.Counter => upkeep.CleanAsync(row),
        RowKind.Index => CleanKeyAsync(KeyAddress.Of(row), seenLongAgo),
        RowKind.Record => CleanRecordAsync(RecordAddress.Of(row), seenLongAgo),
        RowKind.Status => CleanStatusAsync(StatusRows.AttemptOf(row), seenLongAgo),
        _ => Task.FromResult(new Cleaned(false)),
    };

    private async Task<Cleaned> CleanKeyAsync(KeyAddress key, Tag? seenLongAgo)
    {
        if (await index.ReadAsync(key) is not { } row)
        {
            return default;
        }

        var inUse = (await arbiter.StillLiveAsync([.. row.Body.Locks.All])).Length > 0;
        if (row.Body.Claim is { } claim && await index.JudgeAsync(key, claim, StopAsync) is not null)
        {
            return default;
        }

        return inUse ? new Cleaned(false, row.Tag) : new Cleaned(await rows.DeleteAsync(key.ToRowKey(), row.Tag));

        async Task<bool> StopAsync(RecordView claimant)
        {
            inUse = claimant.Pending is { } intent ? (await arbiter.StillLiveAsync([intent.Attempt])).Length > 0 : row.Tag != seenLongAgo;
            return inUse || (claimant.Pending is null && await records.RewriteAsync(claimant, claimant.Locks) is not null);
        }
    }

    private async Task<Cleaned> CleanRecordAsync(RecordAddress address, Tag? seenLongAgo)
    {
        var view = await records.ViewAsync(address);
        if (view.Row is not { } row)
        {
            return default;
        }

        if (!view.Locks.IsEmpty)
        {
            Attempt[] holders = [.. view.Locks.All];
            var live = await arbiter.StillLiveAsync(holders);
            await locker.ReleaseAsync([.. holders.Except(live)], address);
            return new Cleaned(live.Length < holders.Length, live.Length > 0 ? row.Tag : null);
        }

        if (view.Content is null && row.Tag != seenLongAgo)
        {
            return new Cleaned(false, row.Tag);
        }

        var useless = view.Content is null || (address.Table == Idempotency.ReceiptTable && Receipt.Decode(view.Content.Value).Expires <= clock.GetUtcNow());
        return new Cleaned(useless && await rows.DeleteAsync(address.ToRowKey(), row.Tag));
    }

    private async Task<Cleaned> CleanStatusAsync(Tag attempt, Tag? seenLongAgo)
    {
        if (await statuses.ReadAsync(attempt) is not { } status)
        {
            return default;
        }

        if (status.Body.Commit is null)
        {
            return status.Tag == seenLongAgo ? new Cleaned(await statuses.DeleteAsync(attempt, status.Tag)) : new Cleaned(false, status.Tag);
        }

        // An intent or a reservation that outlived its committed status row would be taken for an aborted one.
        await Budget.CollectAsync(status.Body.Writes, async address =>
        {
            var view = await records.ViewAsync(address);
            await locker.ReleaseAsync([.. view.Locks.All.Where(holder => holder.Id == attempt)], address, view);
            return address;
        });
        await Branches.JoinAsync([.. status.Body.Counters.Select(name => counters.Coordinator.SettleAsync(name, status.Body.Commit.Value, committed: true))]);
        // A process that lives for less than the retention time never gets to its notes. No clock is a day out.
        if (clock.GetUtcNow() - status.Body.Time > TimeSpan.FromDays(1))
        {
            return new Cleaned(await statuses.DeleteAsync(attempt, status.Tag));
        }

        suspects.Forget(attempt, status.Tag);
        return default;
    }
}
