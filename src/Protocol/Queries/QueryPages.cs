using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Queries;

/// <summary>
/// Answers queries. An entry only names a record, so each is read and kept if it matches now (Q1). By K1, every entry
/// that a record holds has its row, so a scan misses none (Q2). A query takes no lock and writes nothing.
/// </summary>
internal sealed class QueryPages(Rows rows, RecordRows records, TableCatalog tables, ISuspects suspects)
{
    // Garbage calls for more scans, each twice as long as the last. After this many, the page ends short.
    private const int MostScans = 8;

    public async Task<Page> ReadAsync(Query query, int limit, string? cursor)
    {
        var draft = new PageDraft(query, query.RestAfter(cursor), Limits.CheckPage(limit));
        await tables.RequireReadyAsync(query.Table, query.Index);

        var length = limit;
        for (var scans = 0; scans < MostScans && !draft.IsDone; scans++)
        {
            await ScanAndReadAsync(query, draft, length);
            length = Math.Min(2 * length, Limits.PageRecords);
        }

        // Last, because writers stop keeping an index when it is dropped.
        await tables.ConfirmMissAsync(query.Table, query.Head);
        return draft.ToPage();
    }

    private async Task ScanAndReadAsync(Query query, PageDraft draft, int length)
    {
        // One entry more shows whether the query goes on.
        var entries = await ScanAsync(query, draft.Ahead, length + 1);
        foreach (var chunk in entries.Take(length).Chunk(Page.RecordsPerRead))
        {
            if (draft.IsDone)
            {
                return;
            }

            await ReadRecordsAsync(query, draft, chunk);
        }

        if (entries.Count <= length)
        {
            draft.PassAll();
        }
    }

    private Task<IReadOnlyList<RowKey>> ScanAsync(Query query, RowRange range, int limit)
    {
        var isSpreadById = query.Index.Fields.Count == 0;
        if (isSpreadById)
        {
            return rows.ScanAsync(range, limit, query.IsDescending);
        }

        return rows.ScanBucketAsync(query.HeadRow, range, limit, query.IsDescending);
    }

    private async Task ReadRecordsAsync(Query query, PageDraft draft, RowKey[] entries)
    {
        var named = await Branches.CollectAsync(entries.Select(ViewNamedAsync));
        foreach (var (entry, record) in entries.Zip(named))
        {
            var isHeld = draft.Pass(entry, record);
            if (!isHeld)
            {
                suspects.Add(entry);
            }
        }

        Task<RecordView> ViewNamedAsync(RowKey entry)
        {
            var id = Limits.StrictUtf8.GetString(IndexRowKeys.IdOf(entry));
            return records.ViewAsync(new RecordAddress(query.Table.Name, id));
        }
    }
}
