using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>A record's row, and the content that it stood for at some moment while it was read.</summary>
/// <param name="Address">The record.</param>
/// <param name="Row">Its row; null if there is none.</param>
/// <param name="Content">The committed content; null if the record does not exist.</param>
/// <param name="Pending">The row's intent, if its attempt was still undecided.</param>
internal sealed record RecordView(RecordAddress Address, Stored<RecordRow>? Row, Content? Content, Intent? Pending = null)
{
    public Locks Locks => Row?.Body.Locks ?? Locks.None;
}

/// <summary>Reads records through their intents, and rewrites their rows without changing what callers see.</summary>
internal sealed class RecordRows(Rows rows, StatusRows statuses)
{
    /// <summary>Never waits, and costs one store call unless the row has an intent.</summary>
    public async Task<RecordView> ViewAsync(RecordAddress address)
    {
        var key = address.ToRowKey();
        var row = await rows.ReadAsync<RecordRow>(key);
        while (row?.Body.Intent is { } intent)
        {
            switch ((await statuses.ReadAsync(intent.Attempt.Id))?.Body)
            {
                case { Commit: null }:
                    return new RecordView(address, row, row.Body.Content, intent);
                case { Commit: var commit }:
                    return new RecordView(address, row, commit == intent.Commit ? intent.Content : row.Body.Content);
            }

            // A missing status row means "aborted", or "committed, resolved and forgotten". Only the record can tell.
            row = await rows.ReadAsync<RecordRow>(key);
            if (row?.Body.Intent?.Commit == intent.Commit)
            {
                break;
            }
        }

        return new RecordView(address, row, row?.Body.Content);
    }

    /// <summary>
    /// Stores the viewed content under a new tag, with these locks and no intent; a row left empty is deleted.
    /// Whoever counted on the old tag can no longer commit: this is the fence. The view must not be pending.
    /// </summary>
    /// <returns>The record afterwards, or null if the row had changed.</returns>
    public async Task<RecordView?> RewriteAsync(RecordView view, Locks locks)
    {
        var (key, next) = (view.Address.ToRowKey(), new RecordRow(view.Content, locks));
        if (next.IsEmpty)
        {
            return await rows.DeleteAsync(key, view.Row!.Tag) ? new RecordView(view.Address, null, null) : null;
        }

        return await rows.PutAsync(key, view.Row!.Tag, next) is { } row ? new RecordView(view.Address, row, view.Content) : null;
    }

    /// <summary>Reads until the row has no intent and no live lock. Where no transaction is involved, that is one read.</summary>
    public async Task<RecordView> ReadUnlockedAsync(Func<Task<RecordView>> readAsync, Contender contender)
    {
        for (var round = 0; round < KeyIndex.MostRounds; round++)
        {
            var view = await readAsync();
            if (await contender.ClearAsync(view.Locks, LockMode.Exclusive) is null || view.Pending is not null)
            {
                continue;
            }

            // A rival judges claims on a row with an intent by that intent, so ours need a row without one.
            if ((view.Row?.Body.Intent is null ? view : await RewriteAsync(view, Locks.None)) is { } settled)
            {
                return settled;
            }
        }

        throw Failure.Conflict();
    }
}
