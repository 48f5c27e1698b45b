using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Batching;

/// <summary>Sends waiting scans in one round trip.</summary>
internal sealed class ScanBatcher(IDatabase database, ShardLink link)
    : ReadOnlyBatcher<Scan, IReadOnlyList<RowKey>, List<RowKey>[]>(link, callsToOvertake: 1)
{
    // What a scan will give is not known, so each key that it asks for counts as this much towards a batch's size.
    private const int BytesPerKey = 256;
    private const int MostCountedKeys = 65_536;

    public Task<IReadOnlyList<RowKey>> ScanAsync(Scan scan, Guard? guard) =>
        AddAsync(scan, guard, Math.Min(scan.Limit, MostCountedKeys) * BytesPerKey);

    protected override Task<List<RowKey>[]> AskAsync(List<Call<Scan, IReadOnlyList<RowKey>>> batch, Guard[] guards) =>
        database.ScanAsync([.. batch.Select(call => call.Request)], guards);

    protected override IReadOnlyList<RowKey> ResultIn(List<RowKey>[] answer, Scan request, int position) =>
        answer[position];
}
