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
internal sealed record RecordView(
    RecordAddress Address,
    Stored<RecordRow>? Row,
    Content? Content,
    Intent? Pending = null
)
{
    public Locks Locks => Row?.Body.Locks ?? Locks.None;

    /// <summary>The row's intent, whether it is pending, committed or aborted.</summary>
    public Intent? Intent => Row?.Body.Intent;

    public static RecordView Absent(RecordAddress address) => new(address, Row: null, Content: null);
}

/// <summary>
/// Reads records through their intents, and writes their rows on the condition that they are still as viewed.
/// </summary>
internal sealed class RecordRows(Rows rows, StatusRows statuses, Seniority seniority)
{
    /// <summary>The row as it is stored, without asking what became of its intent.</summary>
    public Task<Stored<RecordRow>?> ReadRowAsync(RecordAddress address) =>
        rows.ReadAsync<RecordRow>(address.ToRowKey());

    /// <summary>Never waits, and costs one store call unless the row has an intent.</summary>
    public async Task<RecordView> ViewAsync(RecordAddress address)
    {
        var row = await ReadRowAsync(address);
        seniority.Meet(row?.Body.Locks);
        while (row?.Body.Intent is { } intent)
        {
            var status = await statuses.ReadAsync(intent.Attempt.Id);
            if (status is { Body.IsPending: true })
            {
                return new RecordView(address, row, row.Body.Content, Pending: intent);
            }

            if (status is not null)
            {
                var intentWon = status.Body.CommitId == intent.CommitId;
                return new RecordView(address, row, intentWon ? intent.Content : row.Body.Content);
            }

            // A missing status row means "aborted", or "committed, resolved and forgotten". Only the record can tell:
            // a committed status row outlives its intents, so an intent that is still there was aborted.
            row = await ReadRowAsync(address);
            var wasAborted = row?.Body.Intent?.CommitId == intent.CommitId;
            if (wasAborted)
            {
                break;
            }
        }

        return new RecordView(address, row, row?.Body.Content);
    }

    /// <summary>
    /// Inserts a placeholder if the id has no row. It is not flushed, because to lose it only fails its create.
    /// </summary>
    /// <returns>Null if there is a row.</returns>
    public async Task<RecordView?> InsertPlaceholderAsync(RecordAddress address)
    {
        var row = await rows.InsertUnflushedAsync(address.ToRowKey(), RecordRow.Placeholder);
        return row is null ? null : new RecordView(address, row, Content: null);
    }

    /// <summary>
    /// Replaces the viewed row, or inserts one if there was none. The record's value must stay as viewed.
    /// </summary>
    /// <returns>The new row, or null if the row had changed.</returns>
    public Task<Stored<RecordRow>?> PutAsync(RecordView view, RecordRow next) =>
        rows.PutAsync(view.Address.ToRowKey(), view.Row?.Tag, next);

    /// <summary>Changes only the locks of the viewed row. A pending intent stays.</summary>
    /// <returns>False if the row had changed.</returns>
    public async Task<bool> PutLocksAsync(RecordView view, Locks locks)
    {
        var stored = await PutAsync(view, view.Row!.Body with { Locks = locks });
        return stored is not null;
    }

    /// <summary>Deletes the viewed row, which must be garbage.</summary>
    /// <returns>False if the row had changed.</returns>
    public Task<bool> DeleteAsync(RecordView view) => rows.DeleteAsync(view.Address.ToRowKey(), view.Row!.Tag);

    /// <summary>The one write by which a single-record call takes effect. Null content deletes the record.</summary>
    /// <returns>False if the row had changed: another write, a lock or a fence came first.</returns>
    public async Task<bool> CommitAsync(RecordView view, Content? content)
    {
        var next = content is null ? null : new RecordRow(content, Locks.None);
        var written = await rows.CommitAsync(view.Address.ToRowKey(), view.Row?.Tag, next);
        return written is not null;
    }

    /// <summary>
    /// Stores the viewed content under a new tag, with these locks and no intent; a row left empty is deleted. That
    /// fences whoever counted on the old tag, and resolves an intent whose attempt has ended. The view must not be
    /// pending.
    /// </summary>
    /// <returns>The record afterwards, or null if the row had changed.</returns>
    public async Task<RecordView?> RewriteAsync(RecordView view, Locks locks)
    {
        var next = new RecordRow(view.Content, locks);
        if (next.IsEmpty)
        {
            var deleted = await DeleteAsync(view);
            return deleted ? RecordView.Absent(view.Address) : null;
        }

        var row = await PutAsync(view, next);
        return row is null ? null : new RecordView(view.Address, row, view.Content);
    }

    /// <summary>
    /// Reads until the row has no intent and no live lock, or the read refuses. Where no transaction is involved, that
    /// is one read.
    /// </summary>
    public async Task<Result<RecordView>> ReadUnlockedAsync(
        Func<Task<Result<RecordView>>> readAsync,
        Contender contender
    )
    {
        for (var round = 0; round < Rows.MostRounds; round++)
        {
            var read = await readAsync();
            if (read.IsRefused)
            {
                return read;
            }

            // A view that was pending does not tell what became of the intent, even if its attempt has ended by now.
            var view = read.Value;
            var isFree = await contender.OutlastAsync(view.Locks);
            if (!isFree || view.Pending is not null)
            {
                continue;
            }

            if (view.Intent is null)
            {
                return view;
            }

            // A rival judges claims on a row with an intent by that intent, so ours need a row without one.
            var resolved = await RewriteAsync(view, Locks.None);
            if (resolved is not null)
            {
                return resolved;
            }
        }

        throw Failure.Conflict();
    }

    public async Task<RecordView> ReadUnlockedAsync(RecordAddress address, Contender contender)
    {
        var read = await ReadUnlockedAsync(async () => await ViewAsync(address), contender);
        return read.Value;
    }
}
