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
/// <param name="RowTag">The tag of the record's row that the write counts on.</param>
/// <param name="CommitId">The commit call whose intent that row carries, in a transaction.</param>
internal sealed record Claimant(Table Table, string Id, Tag RowTag, Tag? CommitId = null)
{
    public RecordAddress Address => new(Table.Name, Id);
}

/// <summary>
/// Keeps K1: every key that a record holds has an index row that names the record. A claim is written before the
/// record that needs it, and replaced only when it is dead: when no write that counts on it can still commit.
/// </summary>
internal sealed class KeyClaimer(KeyIndex index, RecordRows records, TableCatalog tables)
{
    // A claim that meets no race is written in its first two rounds.
    private const int CalmRounds = 2;

    /// <summary>
    /// All that must come between a write's hold on its row and its commit: it claims the keys that the write adds, and
    /// confirms the definition that they come from, in parallel.
    /// </summary>
    /// <returns>The first key that is taken, or null if the write may commit.</returns>
    public async Task<Refusal?> ClaimAddedAsync(Claimant claimant, Content? before, Content after, Contender contender)
    {
        List<Task<Refusal?>> branches = [];
        foreach (var key in after.KeysNotIn(before))
        {
            branches.Add(ClaimAsync(key, claimant, contender));
        }

        branches.Add(ConfirmDefinitionAsync(claimant, before, after));
        var clash = await Branches.FirstRefusalAsync(branches);

        // A key may have been free only because a drop has freed its holder.
        await tables.ConfirmExistsAsync(claimant.Table, claimant.Address);
        return clash;
    }

    /// <returns>A refusal if another record holds the key, or null once the index row has the claim.</returns>
    public async Task<Refusal?> ClaimAsync(Key wanted, Claimant claimant, Contender contender)
    {
        var key = new KeyAddress(claimant.Address, wanted);
        var claim = new Claim(claimant.Id, claimant.RowTag, Previous: null);

        // Most keys are new, so the first round writes without reading.
        Stored<IndexRow>? row = null;
        var turn = contender.TurnAt(key.ToRowKey());
        for (var round = 0; round < Rows.MostRounds; round++)
        {
            var found = row?.Body.Claim;
            var namesOurRecord = found?.Id == claimant.Id;
            if (namesOurRecord && found?.RowTag == claimant.RowTag)
            {
                return null;
            }

            if (namesOurRecord)
            {
                // The claim is from an earlier write of our record, or from a later one that has overtaken us. We look
                // after we have read it: if our write still holds the record's row now, the claim is the earlier one.
                await EnsureCurrentAsync(claimant);
            }
            else if (round >= CalmRounds)
            {
                // This is only a courtesy: a write that has lost should not go on fencing rivals.
                await EnsureCurrentAsync(claimant);
            }

            var holder = await FindHolderAsync(key, row, claimant, contender);
            if (holder is not null && !GivesUp(holder, wanted, claimant))
            {
                return claimant.Table.Duplicate(wanted);
            }

            var written = await TryWriteAsync(key, row, claim with { Previous = holder?.Address.Id }, turn);
            if (written)
            {
                return null;
            }

            row = await index.ReadAsync(key);
        }

        throw Failure.Conflict();
    }

    /// <summary>Whether the claimant's own commit takes the key from its holder, as in a swap.</summary>
    private static bool GivesUp(RecordView holder, Key key, Claimant claimant)
    {
        var intent = holder.Intent;
        return intent is not null && intent.CommitId == claimant.CommitId && !intent.Content.Holds(key);
    }

    /// <returns>The other record that holds the key; null if our claim may be written on the row's tag.</returns>
    private async ValueTask<RecordView?> FindHolderAsync(
        KeyAddress key,
        Stored<IndexRow>? row,
        Claimant claimant,
        Contender contender
    )
    {
        if (row?.Body.Claim is not { } claim)
        {
            return null;
        }

        var holder = await index.JudgeAsync(key, claim, StopAsync);

        // Our record did not hold the key when this write read it. If it does now, another write of it has won.
        if (holder?.Address.Id == claimant.Id)
        {
            throw Failure.Conflict();
        }

        return holder;

        Task<Intervention> StopAsync(RecordView rival)
        {
            // ClaimAsync has found our own record's claim to be from an earlier write. Our hold on the row fenced that.
            if (rival.Address.Id == claimant.Id)
            {
                return Task.FromResult(Intervention.Fenced);
            }

            return index.StopRivalAsync(key, row, rival, contender);
        }
    }

    /// <summary>Writes the claim if the index row is still the one that was judged.</summary>
    private async Task<bool> TryWriteAsync(KeyAddress key, Stored<IndexRow>? row, Claim claim, Turn turn)
    {
        // A transaction that found the key free has locked the row, and must end before the key is taken.
        var remainingLocks = await turn.WaitAsync(row?.Body.Locks ?? Locks.None, LockMode.Exclusive);
        if (remainingLocks is null)
        {
            return false;
        }

        return await index.PutAsync(key, row, new IndexRow(claim, Locks.None));
    }

    /// <summary>Throws "conflict" if the claimant's write has lost its hold on the record's row.</summary>
    private async Task EnsureCurrentAsync(Claimant claimant)
    {
        var row = await records.ReadRowAsync(claimant.Address);
        var isSingleWrite = claimant.CommitId is null;
        var isCurrent = isSingleWrite ? row?.Tag == claimant.RowTag : row?.Body.Intent?.CommitId == claimant.CommitId;
        if (!isCurrent)
        {
            throw Failure.Conflict();
        }
    }

    /// <summary>A branch beside the claims. It never refuses, and throws if the definition is out of date.</summary>
    private async Task<Refusal?> ConfirmDefinitionAsync(Claimant claimant, Content? before, Content after)
    {
        await tables.ConfirmWriteAsync(claimant.Table, claimant.Address, before, after);
        return null;
    }
}
