using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.listings")]
internal sealed class ListingGrain(Boundary boundary) : IListingGrain
{
    // What a page will hold is not known when it is admitted, so each record counts as this much.
    private const int BytesPerListedRecord = 1024;

    public Task<RecordPage> ListAsync(string table, string prefix, bool isDescending, int limit, string? cursor)
    {
        var bytes = Math.Clamp(limit, 0, Limits.PageRecords) * BytesPerListedRecord;
        return boundary.EnterAsync(
            "record.list",
            () => boundary.Engine.Tables.UseAsync(table, RunUnderAsync),
            bytes,
            new Subject(table)
        );

        async Task<Result<RecordPage>> RunUnderAsync(Table definition)
        {
            var listing = new Listing(definition, prefix, isDescending);
            var page = await boundary.Engine.Pages.ListAsync(listing, limit, cursor);
            return new RecordPage([.. page.Items.Select(item => item.ToRecord()!)], page.Cursor);
        }
    }
}
