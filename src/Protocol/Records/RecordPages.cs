using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>
/// Lists records by the byte order of their ids. A record that exists throughout a listing appears exactly once.
/// </summary>
internal sealed class RecordPages(Rows rows, RecordRows records, TableCatalog tables)
{
    // A run of placeholders longer than this many pages ends the call with a short page, not with a timeout.
    private const int MostScans = 8;

    public async Task<Page> ListAsync(Listing listing, int limit, string? cursor)
    {
        var page = await ReadPageAsync(listing, Limits.CheckPage(limit), listing.RestAfter(cursor));

        // The id only picks a shard.
        await tables.ConfirmExistsAsync(listing.Table, new RecordAddress(listing.Table.Name, Id: ""));
        return page;
    }

    private async Task<Page> ReadPageAsync(Listing listing, int limit, RowRange rest)
    {
        List<RecordView> items = [];
        var bytes = 0;
        for (var scan = 0; scan < MostScans; scan++)
        {
            // One row more than the limit shows whether the listing goes on.
            var keys = await rows.ScanAsync(rest, limit + 1, listing.IsDescending);
            await foreach (var (key, view) in ViewAllAsync(keys))
            {
                if (view.Content is not null)
                {
                    var isFull = items.Count == limit || bytes >= Page.MostBytes;
                    if (isFull)
                    {
                        return new Page(items, listing.CursorOf(rest));
                    }

                    items.Add(view);
                    bytes += view.Content.Value.Length;
                }

                rest = listing.RestAfter(key);
            }

            if (keys.Count <= limit)
            {
                return new Page(items, Cursor: null);
            }
        }

        return new Page(items, listing.CursorOf(rest));
    }

    /// <summary>Reads a few records at a time, and only as far as they are asked for.</summary>
    private async IAsyncEnumerable<(RowKey Key, RecordView View)> ViewAllAsync(IReadOnlyList<RowKey> keys)
    {
        foreach (var chunk in keys.Chunk(Page.RecordsPerRead))
        {
            var views = await Branches.CollectAsync(chunk.Select(key => records.ViewAsync(RecordAddress.Of(key))));
            foreach (var pair in chunk.Zip(views))
            {
                yield return pair;
            }
        }
    }
}
