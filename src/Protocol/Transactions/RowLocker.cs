using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>Takes and releases an attempt's locks on records, on absent records and on free keys.</summary>
internal sealed class RowLocker(Rows rows, RecordRows records, KeyIndex index, LocalIndex local)
{
    // After that, rows are locked as they come free, or a transaction with many rows might never find its moment.
    private const int WaitsForAll = 3;

    /// <summary>
    /// Waits, a few times at most, for a moment when all these records are free. Whoever waits with half of its locks
    /// taken makes others wait too, and under contention such chains grow until nearly everyone stands still.
    /// </summary>
    /// <returns>The records as last seen, for their locking to start from.</returns>
    public async Task<RecordView[]> AwaitFreeAsync(Attempt attempt, Contender contender, (RecordAddress Address, LockMode Mode)[] wanted)
    {
        for (var round = 0; ; round++)
        {
            var views = await Branches.CollectAsync(wanted.Select(want => records.ViewAsync(want.Address)));
            Attempt[] others = [.. views.Zip(wanted).SelectMany(pair => pair.First.Locks.InTheWayOf(attempt, pair.Second.Mode)).Distinct()];
            if (others is [] || wanted.Length == 1 || round == WaitsForAll || await contender.StillLiveAsync(others) is not [_, ..] live)
            {
                return views;
            }

            await contender.OutlastAsync(live);
        }
    }

    /// <summary>Locks a record, or the placeholder that stands for its absence, and may leave an intent in the same write.</summary>
    /// <returns>The row as stored.</returns>
    public async Task<Stored<RecordRow>> LockAsync(Attempt attempt, Contender contender, RecordView view, LockMode mode, Func<Content?, Intent>? intend = null)
    {
        var key = view.Address.ToRowKey();
        for (var round = 0; round < KeyIndex.MostRounds; round++, view = await records.ViewAsync(view.Address))
        {
            // A record gets its intent once per attempt. Meeting our own means that the commit message came twice.
            if (view.Row?.Body.Intent?.Attempt == attempt)
            {
                break;
            }

            if (intend is null && view.Locks.Grants(attempt, mode))
            {
                return view.Row!;
            }

            var locks = await contender.ClearAsync(view.Locks, mode, async blocked => await rows.PutAsync(key, view.Row!.Tag, view.Row.Body with { Locks = blocked }) is not null);
            if (locks is not null && view.Pending is null
                && await rows.PutAsync(key, view.Row?.Tag, new RecordRow(view.Content, locks.With(attempt, mode), intend?.Invoke(view.Content))) is { } locked)
            {
                return locked;
            }
        }

        throw Failure.Conflict();
    }

    public async Task<Stored<RecordRow>> LockAsync(Attempt attempt, Contender contender, RecordAddress address, LockMode mode, Func<Content?, Intent>? intend = null) =>
        await LockAsync(attempt, contender, await records.ViewAsync(address), mode, intend);

    /// <summary>Locks the record that holds a key or, against phantoms, the index row of a key that is free.</summary>
    public async Task<RecordView?> LockKeyAsync(Attempt attempt, Contender contender, KeyAddress key, LockMode mode)
    {
        try
        {
            return await LockThroughIndexAsync(attempt, contender, key, mode);
        }
        catch (FailureException failure) when (local.StandsIn(key, failure))
        {
            // A holder can be locked without the index shard. A miss cannot.
            var holder = await local.LookUpAsync(key) ?? throw Failure.Unavailable("The key's index shard is down, so its absence cannot be locked.");
            var locked = await LockAsync(attempt, contender, holder, mode);
            return locked.Body.Content.Has(key.Key) ? new RecordView(holder.Address, locked, locked.Body.Content) : throw Failure.Conflict();
        }
    }

    private async Task<RecordView?> LockThroughIndexAsync(Attempt attempt, Contender contender, KeyAddress key, LockMode mode)
    {
        for (var round = 0; round < KeyIndex.MostRounds; round++)
        {
            var row = await index.ReadAsync(key);
            var holder = row?.Body.Claim is { } claim ? await index.JudgeAsync(key, claim, rival => index.StopRivalAsync(key, row, rival, contender)) : null;
            if (holder is not null)
            {
                var locked = await LockAsync(attempt, contender, holder, mode);
                if (locked.Body.Content.Holds(key.Key))
                {
                    return new RecordView(holder.Address, locked, locked.Body.Content);
                }

                continue;
            }

            var present = row?.Body.Locks ?? Locks.None;
            if (present.Grants(attempt, LockMode.Shared))
            {
                return null;
            }

            if (await contender.ClearAsync(present, LockMode.Shared, blocked => PutAsync(row!.Body with { Locks = blocked })) is { } locks
                && await PutAsync(new IndexRow(null, locks.With(attempt, LockMode.Shared))))
            {
                return null;
            }

            async Task<bool> PutAsync(IndexRow next) => await rows.PutAsync(key.ToRowKey(), row?.Tag, next) is not null;
        }

        throw Failure.Conflict();
    }

    /// <summary>Takes ended attempts' locks off a record, and resolves the intent of one.</summary>
    /// <param name="ended">Attempts that are known to have ended.</param>
    /// <param name="address">The record.</param>
    /// <param name="known">The record as last seen, which saves a read if it has not changed.</param>
    public async Task ReleaseAsync(Attempt[] ended, RecordAddress address, RecordView? known = null)
    {
        for (var round = 0; round < KeyIndex.MostRounds; round++)
        {
            var view = round == 0 && known is not null ? known : await records.ViewAsync(address);
            if (!view.Locks.All.Any(ended.Contains))
            {
                return;
            }

            var rest = view.Locks.Without(ended);
            if (view.Pending is null
                ? await records.RewriteAsync(view, rest) is not null
                : await rows.PutAsync(address.ToRowKey(), view.Row!.Tag, view.Row.Body with { Locks = rest }) is not null)
            {
                return;
            }
        }

        throw Failure.Conflict();
    }

    public Task ReleaseAllAsync(Attempt ended, IEnumerable<Read> reads) => Branches.JoinAsync(
        [.. reads.Select(read => read is ReadByKey byKey ? ReleaseKeyAsync(ended, byKey.Key) : ReleaseAsync([ended], ((ReadById)read).Address))]);

    /// <summary>Takes an ended attempt's locks off a key's index row, and off the records that the row names.</summary>
    private async Task ReleaseKeyAsync(Attempt ended, KeyAddress key)
    {
        for (var round = 0; round < KeyIndex.MostRounds && await index.ReadAsync(key) is { } row; round++)
        {
            var next = row.Body with { Locks = row.Body.Locks.Without([ended]) };
            if (!row.Body.Locks.All.Contains(ended)
                || (next.IsEmpty ? await rows.DeleteAsync(key.ToRowKey(), row.Tag) : await rows.PutAsync(key.ToRowKey(), row.Tag, next) is not null))
            {
                await Branches.JoinAsync([.. (next.Claim?.Candidates ?? []).Select(id => ReleaseAsync([ended], new RecordAddress(key.Table, id)))]);
                return;
            }
        }
    }
}
