using System.Buffers.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>Some records, and where the listing goes on; null at its end.</summary>
internal sealed record Page(IReadOnlyList<RecordView> Items, string? Cursor);

/// <summary>
/// Lists a table in the byte order of its ids. A record that exists throughout a listing appears exactly once.
/// </summary>
internal sealed class RecordPages(Rows rows, RecordRows records)
{
    // With values of up to 1 MiB, these two keep a page under 40 MiB.
    private const int PageBytes = 8 * 1024 * 1024;
    private const int RecordsPerRead = 32;

    // A run of placeholders longer than this many pages ends the call with a short page, not with a timeout.
    private const int MostScans = 8;

    public async Task<Page> ListAsync(Table table, int limit, string? cursor)
    {
        Limits.CheckPage(limit);

        var position = Parse(table, cursor);
        List<RecordView> items = [];
        var bytes = 0;
        for (var scan = 0; scan < MostScans; scan++)
        {
            // One row more than the limit shows whether the listing goes on.
            var keys = await rows.ScanAsync(position, position.EndOfName, limit + 1);
            await foreach (var (key, view) in ViewAllAsync(keys))
            {
                if (view.Content is not null)
                {
                    var isFull = items.Count == limit || bytes >= PageBytes;
                    if (isFull)
                    {
                        return new Page(items, CursorOf(position));
                    }

                    items.Add(view);
                    bytes += view.Content.Value.Length;
                }

                position = key;
            }

            if (keys.Count <= limit)
            {
                return new Page(items, Cursor: null);
            }
        }

        return new Page(items, CursorOf(position));
    }

    private static string CursorOf(RowKey position) => Base64Url.EncodeToString(position.Bytes);

    private static RowKey Parse(Table table, string? cursor)
    {
        var start = RowKey.Of(RowKind.Record, table.Name);
        if (string.IsNullOrEmpty(cursor))
        {
            return start;
        }

        var position = Base64Url.IsValid(cursor) ? Base64Url.DecodeFromChars(cursor) : [];
        if (!position.AsSpan().StartsWith(start.Bytes))
        {
            throw Failure.Invalid(
                "The cursor is not one that a listing of this table gave out. "
                    + "Pass it back unchanged, or start without one."
            );
        }

        return new RowKey(position);
    }

    /// <summary>Reads a few records at a time, and only as far as they are asked for.</summary>
    private async IAsyncEnumerable<(RowKey Key, RecordView View)> ViewAllAsync(IReadOnlyList<RowKey> keys)
    {
        foreach (var chunk in keys.Chunk(RecordsPerRead))
        {
            var views = await Branches.CollectAsync(chunk.Select(key => records.ViewAsync(RecordAddress.Of(key))));
            foreach (var pair in chunk.Zip(views))
            {
                yield return pair;
            }
        }
    }
}
