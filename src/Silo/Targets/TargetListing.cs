using System.Runtime.CompilerServices;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Targets;

internal static class TargetListing
{
    /// <summary>Every record of a table, read a page at a time.</summary>
    public static async IAsyncEnumerable<StoredRecord> ReadAllAsync(
        this ITarget target,
        string table,
        [EnumeratorCancellation] CancellationToken cancellation
    )
    {
        string? cursor = null;
        do
        {
            var page = await target.ListAsync(table, Limits.PageRecords, cursor, cancellation);
            foreach (var record in page.Items)
            {
                yield return record;
            }

            cursor = page.Cursor;
        } while (cursor is not null);
    }
}
