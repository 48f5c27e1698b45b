using System.Buffers.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>Lists a table in the byte order of its ids. A record that exists throughout a listing appears exactly once.</summary>
internal sealed class RecordPages(Rows rows, RecordRows records)
{
    // With values of up to 1 MiB, these two keep a page under 40 MiB.
    private const int PageBytes = 8 * 1024 * 1024;
    private const int RecordsPerRead = 32;

    // A run of placeholders longer than this many pages ends the call with a short page, not with a timeout.
    private const int MostScans = 8;

    public async Task<(IReadOnlyList<RecordView> Items, string? Cursor)> ListAsync(Table table, int limit, string? cursor)
    {
        Limits.CheckPage(limit);

        var position = Parse(table, cursor);
        List<RecordView> items = [];
        var bytes = 0;
        for (var scan = 0; scan < MostScans; scan++)
        {
            var keys = await rows.ScanAsync(position, position.EndOfName, limit + 1);
            foreach (var chunk in keys.Chunk(RecordsPerRead))
            {
                var views = await Branches.CollectAsync(chunk.Select(key => records.ViewAsync(RecordAddress.Of(key))));
                foreach (var (key, view) in chunk.Zip(views))
                {
                    if (view.Content is not null)
                    {
                        if (items.Count == limit || bytes >= PageBytes)
                        {
                            return (items, CursorOf(position));
                        }

                        items.Add(view);
                        bytes += view.Content.Value.Length;
                    }

                    position = key;
                }
            }

            if (keys.Count <= limit)
            {
                return (items, null);
            }
        }

        return (items, CursorOf(position));
    }

    private static string CursorOf(RowKey position) => Base64Url.EncodeToString(position.Bytes);

    private static RowKey Parse(Table table, string? cursor)
    {
        var start = RowKey.Of(RowKind.Record, table.Name);
        if (string.IsNullOrEmpty(cursor))
        {
            return start;
        }

        return Base64Url.IsValid(cursor) && Base64Url.DecodeFromChars(cursor) is var bytes && bytes.AsSpan().StartsWith(start.Bytes)
            ? new RowKey(bytes)
            : throw Failure.Invalid("The cursor is not one that a listing of this table gave out. Pass it back unchanged, or start without one.");
    }
}
