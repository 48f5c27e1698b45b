using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Batching;

/// <summary>Sends waiting reads as one statement.</summary>
internal sealed class ReadBatcher(IDatabase database, ShardLink link)
    : ReadOnlyBatcher<RowKey, Row?, Dictionary<RowKey, Row>>(link, CallsToOvertake)
{
    // Small batches side by side only add work, which makes the writes wait. Large ones keep the database and the silo
    // both busy.
    private const int CallsToOvertake = 32;

    public Task<Row?> GetAsync(RowKey key, Guard? guard) => AddAsync(key, guard, bytes: 0);

    protected override Task<Dictionary<RowKey, Row>> AskAsync(List<Call<RowKey, Row?>> batch, Guard[] guards) =>
        database.ReadAsync(DistinctKeysOf(batch), guards);

    protected override Row? ResultIn(Dictionary<RowKey, Row> answer, RowKey request, int position) =>
        answer.GetValueOrDefault(request);

    private static RowKey[] DistinctKeysOf(List<Call<RowKey, Row?>> batch)
    {
        if (batch.Count == 1)
        {
            return [batch[0].Request];
        }

        return [.. batch.Select(call => call.Request).Distinct()];
    }
}
