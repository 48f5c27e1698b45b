using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>What cleanup did with a row.</summary>
/// <param name="Removed">Whether garbage was removed.</param>
/// <param name="Young">The row's tag, if it may belong to a healthy write and should be looked at again later.</param>
internal readonly record struct Cleaned(bool Removed, Tag? Young = null)
{
    public static Cleaned Nothing => new(Removed: false);

    public static Cleaned NotYet(Tag tag) => new(Removed: false, Young: tag);
}

/// <summary>
/// Removes the garbage in one row. It is safe on any row at any time, and never changes what callers see. To spare
/// healthy writes, it stops one only if told that the row had the same tag long ago.
/// </summary>
internal sealed class Cleaner(KeyCleaner keys, RecordCleaner records, StatusCleaner statuses, CounterUpkeep counters)
{
    public Task<Cleaned> CleanAsync(RowKey row, Tag? seenLongAgo = null) =>
        row.Kind switch
        {
            RowKind.Counter => counters.CleanAsync(row),
            RowKind.Index => keys.CleanAsync(KeyAddress.Of(row), seenLongAgo),
            RowKind.Record => records.CleanAsync(RecordAddress.Of(row), seenLongAgo),
            RowKind.Status => statuses.CleanAsync(StatusRows.AttemptOf(row), seenLongAgo),
            _ => Task.FromResult(Cleaned.Nothing),
        };
}
