using Uniqorn.Delivery;

namespace Uniqorn;

/// <summary>The listings that <see cref="IRecordGrain.ListAsync"/> cannot give.</summary>
[Alias("uniqorn.listings")]
internal interface IListingGrain : IGrainWithIntegerKey
{
    [Alias("list"), AnyGateway]
    Task<RecordPage> ListAsync(string table, string prefix, bool isDescending, int limit, string? cursor);
}
