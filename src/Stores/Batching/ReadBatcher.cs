using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using ReadCall = Uniqorn.Stores.Batching.Call<Uniqorn.Protocol.Storage.RowKey, Uniqorn.Protocol.Storage.Row?>;

namespace Uniqorn.Stores.Batching;

/// <summary>Sends waiting reads as one statement. A read never joins a batch that has left, which could be older than the call.</summary>
internal sealed class ReadBatcher
{
    private const int Lanes = 2;

    // Small batches side by side only add work, which makes the writes wait. Large ones keep the database and the silo both busy.
    private const int CallsToOvertake = 32;

    private readonly IDatabase database;
    private readonly ShardLink link;
    private readonly Lane<ReadCall> lane;

    public ReadBatcher(IDatabase database, ShardLink link)
    {
        (this.database, this.link) = (database, link);
        lane = new Lane<ReadCall>(Lanes, call => call.Bytes, batch => _ = SendAsync(batch), CallsToOvertake);
    }

    public Task<Row?> GetAsync(RowKey key)
    {
        if (!link.TryAdmit(0))
        {
            return Task.FromException<Row?>(link.Overloaded());
        }

        var call = new ReadCall(key, 0);
        lane.Add(call);
        return call.Task;
    }

    private async Task SendAsync(List<ReadCall> batch)
    {
        var (rows, _) = await link.CallAsync(() => database.ReadAsync(batch is [var only] ? [only.Request] : [.. batch.Select(call => call.Request).Distinct()]));
        if (rows is null)
        {
            // Those who queued behind a failed batch would only wait for the same failure.
            batch.AddRange(lane.TakeAll());
        }

        lane.Release();
        foreach (var call in batch)
        {
            link.Dismiss(0);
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
