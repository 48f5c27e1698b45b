using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Removes dead locks, abandoned placeholders and expired receipts.</summary>
internal sealed class RecordCleaner(RecordRows records, LockReleaser releaser, Arbiter arbiter, TimeProvider clock)
{
    public async Task<Cleaned> CleanAsync(RecordAddress address, Tag? seenLongAgo)
    {
        var view = await records.ViewAsync(address);
        if (view.Row is not { } row)
        {
            return Cleaned.Nothing;
        }

        if (!view.Locks.IsEmpty)
        {
            Attempt[] holders = [.. view.Locks.All];
            var live = await arbiter.StillLiveAsync(holders);
            await releaser.ReleaseAsync([.. holders.Except(live)], address);
            return new Cleaned(Removed: live.Length < holders.Length, Young: live.Length > 0 ? row.Tag : null);
        }

        var isPlaceholder = view.Content is null;
        if (isPlaceholder && row.Tag != seenLongAgo)
        {
            return Cleaned.NotYet(row.Tag);
        }

        if (isPlaceholder || IsExpiredReceipt(view))
        {
            return new Cleaned(Removed: await records.DeleteAsync(view));
        }

        return Cleaned.Nothing;
    }

    private bool IsExpiredReceipt(RecordView view) =>
        Idempotency.IsReceipt(view.Address) && Receipt.Decode(view.Content!.Value).HasExpired(clock);
}
