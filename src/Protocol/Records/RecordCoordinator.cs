using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>
/// The Uniqorn paper's create, update and delete. Each gets hold of the tag of the record's row, claims the keys that
/// it adds, and takes effect in one write on the condition of that tag, so it is linearizable (K2). It holds no state:
/// a call that dies at any step leaves only garbage.
/// </summary>
internal sealed class RecordCoordinator(
    RecordRows records,
    RecordFinder finder,
    KeyClaimer claimer,
    Arbiter arbiter,
    ITagSource tags,
    ISuspects suspects
)
{
    // Creates of one id fence each other, so one that keeps losing the row gives way.
    private const int MostPlaceholderReplacements = 2;

    /// <returns>The record's new content; null after a delete.</returns>
    public Task<Result<Content?>> WriteAsync(Operation operation)
    {
        if (operation.Kind is OperationKind.Create)
        {
            return CreateAsync(operation);
        }

        return UpdateAsync(operation);
    }

    /// <returns>The content that it had.</returns>
    public async Task<Result<Content>> DeleteByKeyAsync(Table table, KeyAddress key, string? ifMatch)
    {
        var contender = arbiter.ForSingleCall();
        var holder = await FindCheckedAsync();
        if (!holder.IsRefused && !holder.Value.Locks.IsEmpty)
        {
            holder = await records.ReadUnlockedAsync(FindCheckedAsync, contender);
        }

        if (holder.IsRefused)
        {
            return holder.Refusal;
        }

        // A delete claims nothing, so it cannot be refused from here on.
        var committed = await TryCommitAsync(table, holder.Value, after: null, contender);
        if (committed.Value)
        {
            return holder.Value.Content!;
        }

        return RefusalOrConflict(await FindCheckedAsync());

        async Task<Result<RecordView>> FindCheckedAsync()
        {
            var found = await finder.FindAsync(table, key);
            var refusal = Operation.Require(table, found?.Content, ifMatch);
            return refusal is null ? found! : refusal;
        }
    }

    private async Task<Result<Content?>> CreateAsync(Operation create)
    {
        var contender = arbiter.ForSingleCall();
        var content = create.Apply(current: null, eTag: tags.Next());

        var placeholder = await StorePlaceholderAsync(create, contender);
        if (placeholder.IsRefused)
        {
            return placeholder.Refusal;
        }

        var committed = await TryCommitAsync(create.Table, placeholder.Value, content, contender);
        if (committed.IsRefused)
        {
            return committed.Refusal;
        }

        if (committed.Value)
        {
            return content;
        }

        return RefusalOrConflict(await ReadCheckedAsync(create));
    }

    private async Task<Result<Content?>> UpdateAsync(Operation update)
    {
        var contender = arbiter.ForSingleCall();
        var record = await records.ReadUnlockedAsync(() => ReadCheckedAsync(update), contender);
        if (record.IsRefused)
        {
            return record.Refusal;
        }

        var content = update.Apply(record.Value.Content, eTag: tags.Next());
        var committed = await TryCommitAsync(update.Table, record.Value, content, contender);
        if (committed.IsRefused)
        {
            return committed.Refusal;
        }

        if (committed.Value)
        {
            return content;
        }

        return RefusalOrConflict(await ReadCheckedAsync(update));
    }

    /// <summary>
    /// Stores a placeholder of our own, so that claims have a tag to quote and rivals a row to fence.
    /// </summary>
    private async Task<Result<RecordView>> StorePlaceholderAsync(Operation create, Contender contender)
    {
        // Most ids are new, so this writes without reading.
        var placeholder = await records.InsertPlaceholderAsync(create.Address);
        for (var replacements = 0; placeholder is null; replacements++)
        {
            if (replacements == MostPlaceholderReplacements)
            {
                throw Failure.Conflict();
            }

            var old = await ReadCheckedAsync(create);
            if (!old.IsRefused && !old.Value.Locks.IsEmpty)
            {
                old = await records.ReadUnlockedAsync(() => ReadCheckedAsync(create), contender);
            }

            if (old.IsRefused)
            {
                return old.Refusal;
            }

            // The row is no record. To replace it fences the create that stored it, and losing this write would revive
            // that rival, so it is flushed.
            placeholder = await records.PutAsync(old.Value, RecordRow.Placeholder);
        }

        return new RecordView(create.Address, placeholder, Content: null);
    }

    /// <summary>
    /// Claims the added keys, and then replaces the row if it still has the tag that the claims quote.
    /// </summary>
    /// <returns>True if it committed, false if the row changed first, or a refusal if a key is taken.</returns>
    private async Task<Result<bool>> TryCommitAsync(Table table, RecordView before, Content? after, Contender contender)
    {
        var committed = false;
        try
        {
            // Claims come first: a record must never be visible without its index rows (K1).
            var clash = after is null ? null : await ClaimAsync(table, before, after, contender);
            if (clash is not null)
            {
                // An update's clash is real only if the record is still the one that the key came from.
                var isOutdated = before.Content is not null && await HasChangedAsync(before);
                return isOutdated ? false : clash;
            }

            committed = await records.CommitAsync(before, after);
            return committed;
        }
        finally
        {
            // No index row is removed here. Cleanup judges those that were given up, or claimed in vain.
            var unheld = committed ? before.Content.KeysNotIn(after) : after.KeysNotIn(before.Content);
            suspects.AddAll(table.Name, unheld);
        }
    }

    /// <summary>
    /// A create that cannot claim its keys removes its placeholder, which leaves its other claims dead.
    /// </summary>
    private async Task<Refusal?> ClaimAsync(Table table, RecordView before, Content after, Contender contender)
    {
        var claimant = new Claimant(table, before.Address.Id, before.Row!.Tag);
        var isCreate = before.Content is null;
        try
        {
            var clash = await claimer.ClaimAddedAsync(claimant, before.Content, after, contender);
            if (clash is not null && isCreate)
            {
                await RemovePlaceholderAsync(before);
            }

            return clash;
        }
        catch (FailureException) when (isCreate)
        {
            await RemovePlaceholderAsync(before);
            throw;
        }
    }

    private Task RemovePlaceholderAsync(RecordView placeholder) => Branches.TryAsync(records.DeleteAsync(placeholder));

    private async Task<bool> HasChangedAsync(RecordView before)
    {
        var now = await records.ViewAsync(before.Address);
        return now.Content?.ETag != before.Content?.ETag;
    }

    private async Task<Result<RecordView>> ReadCheckedAsync(Operation operation)
    {
        var view = await records.ViewAsync(operation.Address);
        var refusal = operation.Check(view.Content);
        return refusal is null ? view : refusal;
    }

    /// <summary>
    /// The answer to a write that lost its row. If the record, read again, refuses the write, that is the answer.
    /// Otherwise it lost to a fence, a lock or another write, and may be tried again.
    /// </summary>
    private static Refusal RefusalOrConflict(Result<RecordView> readAgain) =>
        readAgain.Refusal ?? throw Failure.Conflict();
}
