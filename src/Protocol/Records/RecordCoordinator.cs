using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>
/// The Uniqorn paper's create, read, update and delete. Each is linearizable (K2), and takes effect in one
/// conditional write of the record's row. It holds no state: a call that dies at any step leaves only garbage.
/// </summary>
internal sealed class RecordCoordinator(Rows rows, RecordRows records, KeyIndex index, LocalIndex local, TableCatalog tables, Arbiter arbiter, ITagSource tags, ISuspects suspects)
{
    public Task<RecordView> GetAsync(Table table, string id) => records.ViewAsync(new RecordAddress(table.Name, Limits.CheckId(id)));

    public async Task<RecordView?> FindAsync(Table table, KeyAddress key)
    {
        RecordView? holder;
        try
        {
            (holder, var garbage) = await index.LookUpAsync(key);
            suspects.AddAll(key.Table, garbage ? [key.Key] : []);
        }
        catch (FailureException failure) when (local.StandsIn(key, failure))
        {
            holder = await local.LookUpAsync(key);
        }

        await (holder is null ? tables.ConfirmMissAsync(table, key) : Task.CompletedTask);
        return holder;
    }

    /// <returns>The record's new content; null after a delete.</returns>
    public Task<Content?> WriteAsync(Operation operation) => operation.Kind is OperationKind.Create ? CreateAsync(operation) : UpdateAsync(operation);

    /// <returns>The content that it had.</returns>
    public async Task<Content> DeleteByKeyAsync(Table table, KeyAddress key, string? ifMatch)
    {
        var contender = arbiter.ForSingleCall();
        var record = Checked(await FindAsync(table, key));
        record = record.Locks.IsEmpty ? record : await records.ReadUnlockedAsync(async () => Checked(await FindAsync(table, key)), contender);
        if (await TryCommitAsync(table, record, null, contender))
        {
            return record.Content!;
        }

        Checked(await FindAsync(table, key));
        throw Failure.Conflict();

        RecordView Checked(RecordView? holder)
        {
            Operation.Require(table, holder?.Content, ifMatch);
            return holder!;
        }
    }

    private async Task<Content?> CreateAsync(Operation create)
    {
        var contender = arbiter.ForSingleCall();
        var content = create.Apply(null, tags.Next())!;

        var placeholder = await ReserveAsync(create, contender);
        if (await TryCommitAsync(create.Table, placeholder, content, contender))
        {
            return content;
        }

        await ReadCheckedAsync(create);
        throw Failure.Conflict();
    }

    /// <summary>Stores a placeholder of our own, so that claims have a lock to quote and rivals a row to fence.</summary>
    private async Task<RecordView> ReserveAsync(Operation create, Contender contender)
    {
        var key = create.Address.ToRowKey();

        // Losing the first insert only fails this create. Losing a replacement would revive its rival, so that is flushed.
        var placeholder = await rows.PutAsync(key, null, RecordRow.Placeholder, flush: false);
        for (var round = 0; placeholder is null; round++)
        {
            var old = round < 2 ? await records.ViewAsync(create.Address) : throw Failure.Conflict();
            create.Check(old.Content);
            old = old.Locks.IsEmpty ? old : await records.ReadUnlockedAsync(() => ReadCheckedAsync(create), contender);
            placeholder = await rows.PutAsync(key, old.Row?.Tag, RecordRow.Placeholder);
        }

        return new RecordView(create.Address, placeholder, null);
    }

    private async Task<Content?> UpdateAsync(Operation update)
    {
        var contender = arbiter.ForSingleCall();
        var record = await records.ReadUnlockedAsync(() => ReadCheckedAsync(update), contender);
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
            var claims = after is null ? Task.CompletedTask : Branches.JoinAsync([
                index.ClaimAllAsync(added, new Claimant(table, before.Address.Id, before.Row!.Tag), contender),
                tables.ConfirmWriteAsync(table, before.Address, before.Content, after)]);
            await claims.Settled();
            if (claims.Failure() is { } failure && await IsOvertakenAsync(before, failure))
            {
                return false;
            }

            await claims;
            return committed = await rows.CommitAsync(before.Address.ToRowKey(), before.Row?.Tag, after is null ? null : new RecordRow(after, Locks.None)) is not null;
        }
        finally
        {
            suspects.AddAll(table.Name, committed ? before.Content.KeysNotIn(after) : added);
        }
    }

    /// <summary>After a failed claim, a create removes its placeholder. An update's clash is real only if the record is still the one that it derived the key from.</summary>
    private async Task<bool> IsOvertakenAsync(RecordView before, FailureException failure)
    {
        await (before.Content is null ? Branches.TryAsync(records.RewriteAsync(before, Locks.None)) : Task.CompletedTask);
        return before.Content is not null && failure.Code is FailureCode.DuplicateKey && (await records.ViewAsync(before.Address)).Content?.ETag != before.Content.ETag;
    }

    private async Task<RecordView> ReadCheckedAsync(Operation operation)
    {
        var view = await records.ViewAsync(operation.Address);
        operation.Check(view.Content);
        return view;
    }
}
