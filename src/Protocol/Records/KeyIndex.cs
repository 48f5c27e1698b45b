using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>What the index says of a key.</summary>
/// <param name="Holder">The record that holds it, if any.</param>
/// <param name="IsGarbage">Whether a claim was found that nobody holds.</param>
internal readonly record struct Lookup(RecordView? Holder, bool IsGarbage = false);

/// <summary>What came of dealing with a write in flight that counts on a claim.</summary>
internal enum Intervention
{
    /// <summary>It is fenced, so its claim is dead.</summary>
    Fenced,

    /// <summary>It may have committed, so its record must be read again.</summary>
    LookAgain,

    /// <summary>It was left alone, because the judged index row will not be overwritten after all.</summary>
    LeftAlone,
}

/// <summary>
/// The index rows, and what their claims are worth. An index row only names a record; the record is the truth.
/// </summary>
internal sealed class KeyIndex(Rows rows, RecordRows records, Seniority seniority)
{
    public async Task<Stored<IndexRow>?> ReadAsync(KeyAddress key)
    {
        var row = await rows.ReadAsync<IndexRow>(key.ToRowKey());
        seniority.Meet(row?.Body.Locks);
        return row;
    }

    /// <summary>Replaces the row that was read, or inserts one if there was none.</summary>
    /// <returns>False if the row had changed.</returns>
    public async Task<bool> PutAsync(KeyAddress key, Stored<IndexRow>? old, IndexRow next)
    {
        var stored = await rows.PutAsync(key.ToRowKey(), old?.Tag, next);
        return stored is not null;
    }

    /// <returns>False if the row had changed.</returns>
    public Task<bool> DeleteAsync(KeyAddress key, Stored<IndexRow> old) => rows.DeleteAsync(key.ToRowKey(), old.Tag);

    /// <summary>Finds the record that holds the key. It only reads.</summary>
    public async Task<Lookup> LookUpAsync(KeyAddress key)
    {
        var row = await ReadAsync(key);
        for (var round = 0; round <= Rows.MostRounds; round++)
        {
            if (row?.Body.Claim is not { } claim)
            {
                return new Lookup(Holder: null);
            }

            var holder = await FindHolderAsync(key, claim);
            if (holder is not null)
            {
                return new Lookup(holder);
            }

            // A transaction may have moved the key between our reads, so that it was never free.
            var again = await ReadAsync(key);
            if (again?.Tag == row.Tag)
            {
                return new Lookup(Holder: null, IsGarbage: true);
            }

            row = again;
        }

        throw Failure.Conflict();
    }

    /// <summary>The record that the claim names and that holds the key now, if there is one.</summary>
    public async Task<RecordView?> FindHolderAsync(KeyAddress key, Claim claim)
    {
        foreach (var id in claim.Candidates)
        {
            var candidate = await records.ViewAsync(new RecordAddress(key.Table, id));
            if (candidate.Content.Holds(key.Key))
            {
                return candidate;
            }
        }

        return null;
    }

    /// <summary>
    /// The id that a lookup gives for a key that this record was seen to hold. Where all is well, it takes one read.
    /// </summary>
    public async Task<string?> HolderBesideAsync(RecordAddress record, Key key)
    {
        var address = new KeyAddress(record, key);
        var row = await ReadAsync(address);
        var firstCandidate = row?.Body.Claim?.Candidates[0];
        if (firstCandidate == record.Id)
        {
            return record.Id;
        }

        var lookup = await LookUpAsync(address);
        return lookup.Holder?.Address.Id;
    }

    /// <summary>
    /// Decides a claim. It is dead when no write that counts on it can still commit. A write that still can is handed
    /// to <paramref name="interveneAsync"/>.
    /// </summary>
    /// <returns>
    /// The record that holds the key, or null. Null permits only a write on the condition of the tag that the index row
    /// had with this claim: the claim is dead then, unless the caller chose to leave it alone.
    /// </returns>
    public async Task<RecordView?> JudgeAsync(
        KeyAddress key,
        Claim claim,
        Func<RecordView, Task<Intervention>> interveneAsync
    )
    {
        if (claim.Previous is not null)
        {
            var previous = await records.ViewAsync(new RecordAddress(key.Table, claim.Previous));
            if (previous.Content.Holds(key.Key))
            {
                return previous;
            }
        }

        while (true)
        {
            var claimant = await records.ViewAsync(new RecordAddress(key.Table, claim.Id));
            if (claimant.Content.Holds(key.Key))
            {
                return claimant;
            }

            if (!CanStillCommit(claimant, claim, key.Key))
            {
                return null;
            }

            // Lines 51-53 of the paper go on whether or not the fence held. The claimant may have committed instead.
            var intervention = await interveneAsync(claimant);
            if (intervention is not Intervention.LookAgain)
            {
                return null;
            }
        }
    }

    /// <summary>
    /// Stops a rival's write in flight for a caller that wants the key: fences it, or outlasts its transaction.
    /// </summary>
    public async Task<Intervention> StopRivalAsync(
        KeyAddress key,
        Stored<IndexRow> judged,
        RecordView rival,
        Contender contender
    )
    {
        if (rival.Pending is null)
        {
            // A first try does not wait, because the claim may be that of a write that died long ago.
            if (contender.Backoff is { HasPaused: true })
            {
                await contender.SpareRivalAsync();
            }

            return await FenceAsync(rival);
        }

        // If the index row has moved on, so has the key: the write that follows is refused, and nobody need wait.
        var current = await ReadAsync(key);
        if (current?.Tag != judged.Tag)
        {
            return Intervention.LeftAlone;
        }

        var live = await contender.StillLiveAsync([rival.Pending.Attempt]);
        await contender.OutlastAsync(live);
        return Intervention.LookAgain;
    }

    /// <summary>
    /// Takes away the tag that a single write counts on: a record gets a new one, and a bare placeholder is deleted.
    /// The fence and that write's commit quote the same tag, so at most one of them is applied.
    /// </summary>
    public async Task<Intervention> FenceAsync(RecordView claimant)
    {
        var fenced = await records.RewriteAsync(claimant, claimant.Locks);
        return fenced is null ? Intervention.LookAgain : Intervention.Fenced;
    }

    private static bool CanStillCommit(RecordView claimant, Claim claim, Key key)
    {
        // A single write commits on the tag that its claim quotes. So a claim that quotes an older tag is dead already,
        // and reusing an abandoned key costs its old holder no write.
        if (claimant.Intent is null)
        {
            return claimant.Row?.Tag == claim.RowTag;
        }

        // A transaction commits in its status row, whatever becomes of this row's tag.
        return claimant.Pending is not null && claimant.Pending.Content.Holds(key);
    }
}
