using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>The write on whose behalf keys are claimed.</summary>
/// <param name="Table">The record's table.</param>
/// <param name="Id">The record's id.</param>
/// <param name="Lock">The tag of the record's row that the write counts on.</param>
/// <param name="Commit">The commit call whose intent that row carries, in a transaction.</param>
internal sealed record Claimant(Table Table, string Id, Tag Lock, Tag? Commit = null);

/// <summary>
/// Keeps K1: every key that a record holds has an index row that names the record. A claim is written before the
/// record that needs it, and replaced only when it is dead: when no write that counts on it can still commit.
/// </summary>
internal sealed class KeyIndex(Rows rows, RecordRows records)
{
    /// <summary>Each repeat means that another call changed the row, so the bound is met only under a storm on one key.</summary>
    public const int MostRounds = 32;

    public Task<Stored<IndexRow>?> ReadAsync(KeyAddress key) => rows.ReadAsync<IndexRow>(key.ToRowKey());

    /// <summary>The record that holds the key, if any, and whether a claim was found that nobody holds.</summary>
    public async Task<(RecordView? Holder, bool Garbage)> LookUpAsync(KeyAddress key)
    {
        var row = await ReadAsync(key);
        for (var round = 0; row?.Body.Claim is { } claim; round++)
        {
            foreach (var id in claim.Candidates)
            {
                var view = await records.ViewAsync(new RecordAddress(key.Table, id));
                if (view.Content.Holds(key.Key))
                {
                    return (view, false);
                }
            }

            // A transaction may have moved the key between our reads, so that it was never free.
            var again = await ReadAsync(key);
            if (again?.Tag == row.Tag)
            {
                return (null, true);
            }

            row = round < MostRounds ? again : throw Failure.Conflict();
        }

        return (null, false);
    }

    /// <summary>The id that a lookup gives for a key that this record was seen to hold. Where all is well, it takes one read.</summary>
    public async Task<string?> HolderBesideAsync(RecordAddress record, Key key)
    {
        var address = new KeyAddress(record.Table, key);
        return (await ReadAsync(address))?.Body.Claim?.Candidates[0] == record.Id ? record.Id : (await LookUpAsync(address)).Holder?.Address.Id;
    }

    /// <summary>Claims in parallel. Of several failures it reports a taken key before any other, and the first such key.</summary>
    public Task ClaimAllAsync(Key[] keys, Claimant claimant, Contender contender) =>
        Branches.JoinAsync(Array.ConvertAll(keys, key => ClaimAsync(new KeyAddress(claimant.Table.Name, key), claimant, contender)));

    /// <summary>Decides a claim. One that nobody holds is made dead, so that its index row is safe to overwrite.</summary>
    /// <returns>The record that holds the key, or null if the claim is dead.</returns>
    public async Task<RecordView?> JudgeAsync(KeyAddress key, Claim claim, Func<RecordView, Task<bool>> stopAsync)
    {
        if (claim.Previous is not null && await records.ViewAsync(new RecordAddress(key.Table, claim.Previous)) is var giver && giver.Content.Holds(key.Key))
        {
            return giver;
        }

        while (true)
        {
            var view = await records.ViewAsync(new RecordAddress(key.Table, claim.Id));
            if (view.Content.Holds(key.Key))
            {
                return view;
            }

            // A claim that quotes an older lock is dead already, so reusing an abandoned key costs its old holder no write.
            var canStillCommit = view.Row?.Body.Intent is null ? view.Row?.Tag == claim.Lock : view.Pending?.Content.Holds(key.Key) == true;

            // Lines 51-53 of the paper go on whether or not the fence held. The claimant may have committed instead.
            if (!canStillCommit || await stopAsync(view))
            {
                return null;
            }
        }
    }

    /// <summary>Stops a rival's write in flight: fences it, or outlasts its transaction. False means "look again".</summary>
    public async Task<bool> StopRivalAsync(KeyAddress key, Stored<IndexRow> judged, RecordView rival, Contender contender)
    {
        if (rival.Pending is null)
        {
            return await records.RewriteAsync(rival, rival.Locks) is not null;
        }

        // If the index row has moved on, so has the key: the write that follows is refused, and nobody need wait.
        if ((await ReadAsync(key))?.Tag != judged.Tag)
        {
            return true;
        }

        await contender.OutlastAsync([rival.Pending.Attempt]);
        return false;
    }

    private async Task ClaimAsync(KeyAddress key, Claimant claimant, Contender contender)
    {
        // Most keys are new, so the first round writes without reading.
        Stored<IndexRow>? row = null;
        for (var round = 0; round < MostRounds; round++, row = await ReadAsync(key))
        {
            var claim = row?.Body.Claim;
            if (claim?.Id == claimant.Id && claim.Lock == claimant.Lock)
            {
                return;
            }

            // A write that has lost must not replace the claim of its record's next write, nor go on fencing rivals.
            if (claim?.Id == claimant.Id || round > 1)
            {
                await EnsureCurrentAsync(claimant);
            }

            var giver = claim is null ? null : await FindGiverAsync(key, row!, claim, claimant, contender);
            if (row is not null && await contender.ClearAsync(row.Body.Locks, LockMode.Exclusive, locks => PutAsync(key, row, row.Body with { Locks = locks })) is null)
            {
                continue;
            }

            if (await PutAsync(key, row, new IndexRow(new Claim(claimant.Id, claimant.Lock, giver), Locks.None)))
            {
                return;
            }
        }

        throw Failure.Conflict();
    }

    /// <summary>Null if the key is free; its holder's id if the claimant's own transaction takes it from that record.</summary>
    private async Task<string?> FindGiverAsync(KeyAddress key, Stored<IndexRow> row, Claim claim, Claimant claimant, Contender contender)
    {
        // The record's own earlier claim needs no fence: the claimant has just been found current.
        var holder = await JudgeAsync(key, claim, rival => rival.Address.Id == claimant.Id ? Task.FromResult(true) : StopRivalAsync(key, row, rival, contender));
        if (holder is null)
        {
            return null;
        }

        if (holder.Address.Id == claimant.Id)
        {
            throw Failure.Conflict();
        }

        return holder.Row!.Body.Intent is { } intent && intent.Commit == claimant.Commit && !intent.Content.Holds(key.Key)
            ? holder.Address.Id
            : throw claimant.Table.Duplicate(key.Key);
    }

    private async Task EnsureCurrentAsync(Claimant claimant)
    {
        var row = await rows.ReadAsync<RecordRow>(new RecordAddress(claimant.Table.Name, claimant.Id).ToRowKey());
        if (claimant.Commit is null ? row?.Tag != claimant.Lock : row?.Body.Intent?.Commit != claimant.Commit)
        {
            throw Failure.Conflict();
        }
    }

    private async Task<bool> PutAsync(KeyAddress key, Stored<IndexRow>? old, IndexRow next) => await rows.PutAsync(key.ToRowKey(), old?.Tag, next) is not null;
}
