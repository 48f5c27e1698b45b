using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Grains.Coordinators;

/// <summary>The calls that give a page of records, whichever grain gets them.</summary>
internal static class PageCalls
{
    // What a page will hold is not known when it is admitted, so each record counts as this much.
    private const int BytesPerRecord = 1024;

    public static Task<RecordPage> ListAsync(
        this Boundary boundary,
        string table,
        string prefix,
        bool isDescending,
        int limit,
        string? cursor
    )
    {
        return boundary.ReadPageAsync("record.list", table, limit, ReadUnderAsync);

        Task<Page> ReadUnderAsync(Table definition) =>
            boundary.Engine.Pages.ListAsync(new Listing(definition, prefix, isDescending), limit, cursor);
    }

    public static Task<RecordPage> QueryAsync(this Boundary boundary, IndexQuery query, int limit, string? cursor)
    {
        return boundary.ReadPageAsync("record.query", query.Table, limit, ReadUnderAsync);

        Task<Page> ReadUnderAsync(Table definition) =>
            boundary.Engine.Queries.ReadAsync(query.ToQuery(definition), limit, cursor);
    }

    private static Task<RecordPage> ReadPageAsync(
        this Boundary boundary,
        string operation,
        string table,
        int limit,
        Func<Table, Task<Page>> readAsync
    )
    {
        var bytes = Math.Clamp(limit, 0, Limits.PageRecords) * BytesPerRecord;
        return boundary.EnterAsync(
            operation,
            () => boundary.Engine.Tables.UseAsync(table, RunUnderAsync),
            bytes,
            new Subject(table)
        );

        async Task<Result<RecordPage>> RunUnderAsync(Table definition)
        {
            var page = await readAsync(definition);
            return new RecordPage([.. page.Items.Select(item => item.ToRecord()!)], page.Cursor);
        }
    }
}
