using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>What a single-record write did.</summary>
/// <param name="Content">The record's new content; null after a delete.</param>
/// <param name="IsNew">Whether there was no record before.</param>
internal sealed record Written(Content? Content, bool IsNew = false);

/// <summary>
/// The Uniqorn paper's create, update and delete. Each gets hold of the tag of the record's row, claims the keys that
/// it adds, and takes effect in one write on the condition of that tag, so it is linearizable (K2). It holds no state:
/// a call that dies at any step leaves only garbage.
/// </summary>
internal sealed class RecordCoordinator(
    RecordRows records,
    RecordFinder finder,
    KeyClaimer claimer,
    Retries retries,
    ITagSource tags,
    ISuspects suspects
)
{
    public Task<Result<Written>> WriteAsync(Operation operation) =>
        retries.RunAsync(operation.Table, contender => TryWriteAsync(operation, contender));

    public Task<Result<Written>> DeleteByKeyAsync(Table table, KeyAddress key, string? ifMatch) =>
        retries.RunAsync(table, contender => TryDeleteByKeyAsync(table, key, ifMatch, contender));

    /// <summary>
    /// The answer of a try that lost its row. If the record, read again, refuses the write, that is the answer.
    /// Otherwise it lost to a fence, a lock or another write, and may be tried again.
    /// </summary>
    private static Result<Written?> RefusalOrLoss(Result<RecordView> readAgain) =>
        readAgain.IsRefused ? readAgain.Refusal : default(Written);

    private async Task<Result<Written?>> TryDeleteByKeyAsync(
        Table table,
        KeyAddress key,
        string? ifMatch,
        Contender contender
    )
    {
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
            finder.ForgetHolderOf(key);
            return new Written(Content: null);
        }

        return RefusalOrLoss(await FindCheckedAsync());

        async Task<Result<RecordView>> FindCheckedAsync()
        {
            var found = await finder.FindAsync(table, key);
            var refusal = Operation.Require(table, found?.Content, ifMatch);
            return refusal is null ? found! : refusal;
        }
    }

    private async Task<Result<Written?>> TryWriteAsync(Operation operation, Contender contender)
    {
        // Most ids are new, so a create stores its placeholder without reading.
        if (operation.Kind is OperationKind.Create)
        {
            var first = operation.Apply(current: null, eTag: tags.Next());
            var placeholder = await records.InsertPlaceholderAsync(operation.Address);
            if (placeholder is not null)
            {
                return await FinishAsync(operation, placeholder, first, contender);
            }
        }

        var read = await records.ReadUnlockedAsync(() => ReadCheckedAsync(operation), contender);
        if (read.IsRefused)
        {
            return read.Refusal;
        }

        var record = read.Value;
        var content = operation.Apply(record.Content, eTag: tags.Next());
        var held = record.Content is null ? await StorePlaceholderAsync(record, contender) : record;
        if (held is null)
        {
            return RefusalOrLoss(await ReadCheckedAsync(operation));
        }

        return await FinishAsync(operation, held, content, contender);
    }

    /// <summary>
    /// Stores a placeholder of our own where there is no record, so that claims have a tag to quote and rivals a row to
    /// fence.
    /// </summary>
    /// <returns>Null if the row had changed.</returns>
    private async Task<RecordView?> StorePlaceholderAsync(RecordView absent, Contender contender)
    {
        if (absent.Row is null)
        {
            return await records.InsertPlaceholderAsync(absent.Address);
        }

        await contender.SpareRivalAsync();

        // To replace the row fences the create that stored it, and losing this write would revive that rival, so it is
        // flushed.
        var placeholder = await records.PutAsync(absent, RecordRow.Placeholder);
        return placeholder is null ? null : new RecordView(absent.Address, placeholder, Content: null);
    }

    private async Task<Result<Written?>> FinishAsync(
        Operation operation,
        RecordView before,
        Content? after,
        Contender contender
    )
    {
        var committed = await TryCommitAsync(operation.Table, before, after, contender);
        if (committed.IsRefused)
        {
            return committed.Refusal;
        }

        if (committed.Value)
        {
            return new Written(after, IsNew: before.Content is null);
        }

        return RefusalOrLoss(await ReadCheckedAsync(operation));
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
            suspects.AddAll(before.Address, unheld);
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
        var view = await finder.GetAsync(operation.Table, operation.Address.Id);
        var refusal = operation.Check(view.Content);
        return refusal is null ? view : refusal;
    }
}
