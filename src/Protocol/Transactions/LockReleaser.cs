using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Transactions;

/// <summary>
/// Takes the locks of ended attempts off their rows. They have stopped counting already, so this only tidies up.
/// </summary>
internal sealed class LockReleaser(RecordRows records, KeyIndex index)
{
    // A silo that is far from the shard may never win a busy row, and its caller waits for this. Those who keep the
    // row busy clear the lock instead.
    private const int MostRounds = 4;

    /// <summary>Takes ended attempts' locks off a record, and resolves the intent of one.</summary>
    /// <param name="ended">Attempts that are known to have ended.</param>
    /// <param name="address">The record.</param>
    /// <param name="known">The record as last seen, which saves a read if it has not changed.</param>
    public async Task ReleaseAsync(Attempt[] ended, RecordAddress address, RecordView? known = null)
    {
        for (var round = 0; round < MostRounds; round++)
        {
            var view = known ?? await records.ViewAsync(address);
            known = null;
            if (!Array.Exists(ended, view.Locks.Names))
            {
                return;
            }

            var released = await TryKeepOnlyAsync(view, view.Locks.Without(ended));
            if (released)
            {
                return;
            }
        }

        throw Failure.Conflict();
    }

    /// <summary>Releases what an ended attempt's reads have locked.</summary>
    public Task ReleaseAllAsync(Attempt ended, IEnumerable<Read> reads)
    {
        return Chunks.JoinAllAsync(reads, ReleaseOneAsync);

        Task ReleaseOneAsync(Read read)
        {
            if (read is ReadByKey byKey)
            {
                return ReleaseKeyAsync(ended, byKey.Key);
            }

            return ReleaseAsync([ended], ((ReadById)read).Address);
        }
    }

    /// <returns>False if the row had changed.</returns>
    private async Task<bool> TryKeepOnlyAsync(RecordView view, Locks remainingLocks)
    {
        // A pending intent is another attempt's, and stays.
        if (view.Pending is not null)
        {
            return await records.PutLocksAsync(view, remainingLocks);
        }

        var rewritten = await records.RewriteAsync(view, remainingLocks);
        return rewritten is not null;
    }

    /// <summary>Takes an ended attempt's locks off a key's index row, and off the records that the row names.</summary>
    private async Task ReleaseKeyAsync(Attempt ended, KeyAddress key)
    {
        for (var round = 0; round < MostRounds; round++)
        {
            var row = await index.ReadAsync(key);
            if (row is null)
            {
                return;
            }

            var released = await TryReleaseIndexRowAsync(ended, key, row);
            if (released)
            {
                var named = row.Body.Claim?.Candidates ?? [];
                var releases = Array.ConvertAll(named, id => ReleaseAsync([ended], new RecordAddress(key.Table, id)));
                await Branches.JoinAsync(releases);
                return;
            }
        }
    }

    /// <returns>False if the row had changed.</returns>
    private async Task<bool> TryReleaseIndexRowAsync(Attempt ended, KeyAddress key, Stored<IndexRow> row)
    {
        if (!row.Body.Locks.Names(ended))
        {
            return true;
        }

        var next = row.Body with { Locks = row.Body.Locks.Without([ended]) };
        if (next.IsEmpty)
        {
            return await index.DeleteAsync(key, row);
        }

        return await index.PutAsync(key, row, next);
    }
}
