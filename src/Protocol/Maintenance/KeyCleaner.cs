using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Removes an index row that has no live lock, and whose claim is dead or can be made so.</summary>
internal sealed class KeyCleaner(KeyIndex index, Arbiter arbiter)
{
    public async Task<Cleaned> CleanAsync(KeyAddress key, Tag? seenLongAgo)
    {
        var row = await index.ReadAsync(key);
        if (row is null)
        {
            return Cleaned.Nothing;
        }

        var isInUse = await AnyIsLiveAsync([.. row.Body.Locks.All]);
        var holder = row.Body.Claim is null ? null : await index.JudgeAsync(key, row.Body.Claim, SpareOrStopAsync);
        if (holder is not null)
        {
            return Cleaned.Nothing;
        }

        if (isInUse)
        {
            return Cleaned.NotYet(row.Tag);
        }

        return new Cleaned(Removed: await index.DeleteAsync(key, row));

        async Task<Intervention> SpareOrStopAsync(RecordView claimant)
        {
            if (claimant.Pending is not null)
            {
                // If the attempt has ended, the record must be read again to learn how.
                isInUse = await AnyIsLiveAsync([claimant.Pending.Attempt]);
                return isInUse ? Intervention.LeftAlone : Intervention.LookAgain;
            }

            isInUse = row.Tag != seenLongAgo;
            if (isInUse)
            {
                return Intervention.LeftAlone;
            }

            return await index.FenceAsync(claimant);
        }
    }

    private async Task<bool> AnyIsLiveAsync(Attempt[] attempts)
    {
        var live = await arbiter.StillLiveAsync(attempts);
        return live.Length > 0;
    }
}
