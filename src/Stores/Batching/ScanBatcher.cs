using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using ScanCall = Uniqorn.Stores.Batching.Call<
    Uniqorn.Stores.Databases.Scan,
    System.Collections.Generic.IReadOnlyList<Uniqorn.Protocol.Storage.RowKey>
>;

namespace Uniqorn.Stores.Batching;

/// <summary>Sends waiting scans in one round trip. Like a read, a scan never joins a batch that has left.</summary>
internal sealed class ScanBatcher
{
    private const int Lanes = 2;

    // What a scan will give is not known, so each key that it asks for counts as this much towards a batch's size.
    private const int BytesPerKey = 256;
    private const int MostCountedKeys = 65_536;

    // Only the bodies of writes count towards the shard's bound on bytes.
    private const int BytesOfScan = 0;

    private readonly IDatabase database;
    private readonly ShardLink link;
    private readonly Lane<ScanCall> lane;

    public ScanBatcher(IDatabase database, ShardLink link)
    {
        this.database = database;
        this.link = link;
        lane = new Lane<ScanCall>(Lanes, call => call.Bytes, batch => _ = SendAsync(batch));
    }

    public Task<IReadOnlyList<RowKey>> ScanAsync(Scan scan)
    {
        if (!link.TryAdmit(BytesOfScan))
        {
            return Task.FromException<IReadOnlyList<RowKey>>(link.Overloaded());
        }

        var call = new ScanCall(scan, Math.Min(scan.Limit, MostCountedKeys) * BytesPerKey);
        lane.Add(call);
        return call.Task;
    }

    private async Task SendAsync(List<ScanCall> batch)
    {
        Scan[] scans = [.. batch.Select(call => call.Request)];
        var (found, _) = await link.CallAsync(() => database.ScanAsync(scans));
        if (found is null)
        {
            // Those who queued behind a failed batch would only wait for the same failure.
            batch.AddRange(lane.TakeAll());
        }

        // Before the answers, because the callers continue on this thread.
        lane.Release();
        foreach (var (position, call) in batch.Index())
        {
            link.Dismiss(BytesOfScan);
            if (found is null)
            {
                call.SetException(link.Down());
            }
            else
            {
                call.SetResult(found[position]);
            }
        }
    }
}
