using Orleans.Concurrency;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.listings")]
internal sealed class ListingGrain(Boundary boundary) : IListingGrain
{
    public Task<RecordPage> ListAsync(string table, string prefix, bool isDescending, int limit, string? cursor) =>
        boundary.ListAsync(table, prefix, isDescending, limit, cursor);
}
