using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Records;

/// <summary>
/// The Uniqorn paper's create, read, update and delete. Each is linearizable (K2), and takes effect in one
/// conditional write of the record's row. It holds no state: a call that dies at any step leaves only garbage.
/// </summary>
internal sealed class RecordCoordinator(Rows rows, RecordRows records, KeyIndex index, Arbiter arbiter, ITagSource tags, ISuspects suspects)
{
    public Task<RecordView> GetAsync(Table table, string id) => records.ViewAsync(new RecordAddress(table.Name, Limits.CheckId(id)));

    public async Task<RecordView?> FindAsync(KeyAddress key)
    {
        var (holder, garbage) = await index.LookUpAsync(key);
        if (garbage)
        {
            suspects.Add(key.ToRowKey());
        }

        return holder;
    }

    /// <returns>The record's new content; null after a delete.</returns>
    public Task<Content?> WriteAsync(Operation operation) => operation.Kind is OperationKind.Create ? CreateAsync(operation) : UpdateAsync(operation);

    public async Task DeleteByKeyAsync(Table table, KeyAddress key, string? ifMatch)
    {
        var contender = arbiter.ForSingleCall();
        var record = await ReadUnlockedAsync(ReadAsync, contender);
        if (!await TryCommitAsync(table, record, null, contender))
        {
            await ReadAsync();
            throw Failure.Conflict();
        }

        async Task<RecordView> ReadAsync()
        {
            var holder = await FindAsync(key);
            Operation.Require(table, holder?.Content, ifMatch);
            return holder!;
        }
    }

    private async Task<Content?> CreateAsync(Operation create)
    {
        var contender = arbiter.ForSingleCall();
        var content = create.Apply(null, tags.Next())!;

        // Without keys there is nothing to claim, and so no need for a placeholder.
        var start = content.Keys.Length == 0 ? new RecordView(create.Address, null, null) : await ReserveAsync(create, contender);
        if (await TryCommitAsync(create.Table, start, content, contender))
        {
            return content;
        }

        // What refused a create without keys may be only a dead writer's placeholder.
        start = await ReadUnlockedAsync(() => ReadCheckedAsync(create), contender);
        return content.Keys.Length == 0 && await TryCommitAsync(create.Table, start, content, contender) ? content : throw Failure.Conflict();
    }

    /// <summary>Stores a placeholder of our own, so that claims have a lock to quote and rivals a row to fence.</summary>
    private async Task<RecordView> ReserveAsync(Operation create, Contender contender)
    {
        var key = create.Address.ToRowKey();

        // Losing the first insert only fails this create. Losing a replacement would revive its rival, so that is flushed.
        var placeholder = await rows.PutAsync(key, null, RecordRow.Placeholder, flush: false);
        for (var round = 0; placeholder is null; round++)
        {
            var old = round < 2 ? await ReadUnlockedAsync(() => ReadCheckedAsync(create), contender) : throw Failure.Conflict();
            placeholder = await rows.PutAsync(key, old.Row?.Tag, RecordRow.Placeholder);
        }

        return new RecordView(create.Address, placeholder, null);
    }

    private async Task<Content?> UpdateAsync(Operation update)
    {
        var contender = arbiter.ForSingleCall();
        var record = await ReadUnlockedAsync(() => ReadCheckedAsync(update), contender);
        var content = update.Apply(record.Content, tags.Next());
        if (await TryCommitAsync(update.Table, record, content, contender))
        {
            return content;
        }

        // If the record is gone or its ETag stale, say so. Otherwise we lost to a fence or a lock.
        await ReadCheckedAsync(update);
        throw Failure.Conflict();
    }

    private async Task<bool> TryCommitAsync(Table table, RecordView before, Content? after, Contender contender)
    {
        var added = after.KeysNotIn(before.Content);
        var committed = false;
        try
        {
            // Claims come first: a record must never be visible without its index rows (K1).
            if (added.Length > 0)
            {
                await ClaimAsync(table, before, added, contender);
            }

            return committed = await rows.CommitAsync(before.Address.ToRowKey(), before.Row?.Tag, after is null ? null : new RecordRow(after, Locks.None));
        }
        finally
        {
            suspects.AddAll(table.Name, committed ? before.Content.KeysNotIn(after) : added);
        }
    }

    private async Task ClaimAsync(Table table, RecordView record, Key[] keys, Contender contender)
    {
        try
        {
            await index.ClaimAllAsync(keys, new Claimant(table, record.Address.Id, record.Row!.Tag), contender);
        }
        catch (FailureException) when (record.Content is null)
        {
            await Branches.TryAsync(records.RewriteAsync(record, Locks.None));
            throw;
        }
    }

    private async Task<RecordView> ReadCheckedAsync(Operation operation)
    {
        var view = await records.ViewAsync(operation.Address);
        operation.Check(view.Content);
        return view;
    }

    /// <summary>Reads until the row has no intent and no live lock. Where no transaction is involved, that is one read.</summary>
    private async Task<RecordView> ReadUnlockedAsync(Func<Task<RecordView>> readAsync, Contender contender)
    {
        for (var round = 0; round < KeyIndex.MostRounds; round++)
        {
            var view = await readAsync();
            if (await contender.ClearAsync(view.Locks, LockMode.Exclusive) is null || view.Pending is not null)
            {
                continue;
            }

            // A rival judges claims on a row with an intent by that intent, so ours need a row without one.
            if ((view.Row?.Body.Intent is null ? view : await records.RewriteAsync(view, Locks.None)) is { } settled)
            {
                return settled;
            }
        }

        throw Failure.Conflict();
    }
}
