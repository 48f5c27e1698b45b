using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using ReadCall = Uniqorn.Stores.Batching.Call<Uniqorn.Protocol.Storage.RowKey, Uniqorn.Protocol.Storage.Row?>;

namespace Uniqorn.Stores.Batching;

/// <summary>
/// Sends waiting reads as one statement. A read never joins a batch that has left, which could be older than the call.
/// </summary>
internal sealed class ReadBatcher
{
    private const int Lanes = 2;

    // Small batches side by side only add work, which makes the writes wait. Large ones keep the database and the silo
    // both busy.
    private const int CallsToOvertake = 32;

    // Only the bodies of writes count towards the bounds on bytes.
    private const int BytesOfRead = 0;

    private readonly IDatabase database;
    private readonly ShardLink link;
    private readonly Lane<ReadCall> lane;

    public ReadBatcher(IDatabase database, ShardLink link)
    {
        this.database = database;
        this.link = link;
        lane = new Lane<ReadCall>(Lanes, call => call.Bytes, batch => _ = SendAsync(batch), CallsToOvertake);
    }

    public Task<Row?> GetAsync(RowKey key)
    {
        if (!link.TryAdmit(BytesOfRead))
        {
            return Task.FromException<Row?>(link.Overloaded());
        }

        var call = new ReadCall(key, BytesOfRead);
        lane.Add(call);
        return call.Task;
    }

    private static RowKey[] DistinctKeysOf(List<ReadCall> batch)
    {
        if (batch.Count == 1)
        {
            return [batch[0].Request];
        }

        return [.. batch.Select(call => call.Request).Distinct()];
    }

    private async Task SendAsync(List<ReadCall> batch)
    {
        var (rows, _) = await link.CallAsync(() => database.ReadAsync(DistinctKeysOf(batch)));
        if (rows is null)
        {
            // Those who queued behind a failed batch would only wait for the same failure.
            batch.AddRange(lane.TakeAll());
        }

        // Before the answers, because the callers continue on this thread.
        lane.Release();
        foreach (var call in batch)
        {
            link.Dismiss(BytesOfRead);
            if (rows is null)
            {
                call.SetException(link.Down());
            }
            else
            {
                call.SetResult(rows.GetValueOrDefault(call.Request));
            }
        }
    }
}
