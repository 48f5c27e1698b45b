using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.Stores.Batching;

namespace Uniqorn.Bench.Records;

/// <summary>
/// The baseline with Uniqorn's own batching for creates and lookups. An update cannot be batched so: one clash would
/// fail all.
/// </summary>
internal sealed class BatchingBaseline : Baseline
{
    private const int BatchesAtOnce = 2;
    private const int FindsToOvertake = 32;

    private const string InsertAll =
        "INSERT INTO t SELECT * FROM unnest($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING id";
    private const string SelectAll = "SELECT k0, value, version, id FROM t WHERE k0 = ANY ($1)";

    private readonly Lane<Call<NewRecord, bool>> creates;
    private readonly Lane<Call<string, bool>> finds;

    public BatchingBaseline(BaselinePool pool)
        : base(pool)
    {
        creates = new(BatchesAtOnce, call => call.Bytes, SendCreates);
        finds = new(BatchesAtOnce, _ => 0, SendFinds, FindsToOvertake);
    }

    public override Task<bool> CreateAsync(string id, Document value)
    {
        var record = new NewRecord(id, [value.K0, value.K1], value.ToJson());
        var call = new Call<NewRecord, bool>(record, guard: null, record.Value.Length);
        creates.Add(call);
        return call.Task;
    }

    public override Task<bool> FindAsync(string key)
    {
        var call = new Call<string, bool>(key, guard: null, bytes: 0);
        finds.Add(call);
        return call.Task;
    }

    private static NpgsqlParameter Column<T, TValue>(List<Call<T, bool>> batch, Func<T, TValue> valueOf) =>
        Of(batch.Select(call => valueOf(call.Request)).ToArray());

    private void SendCreates(List<Call<NewRecord, bool>> batch)
    {
        NpgsqlParameter[] columns =
        [
            Column(batch, record => record.Id),
            Column(batch, record => record.Keys[0]),
            Column(batch, record => record.Keys[1]),
            Column(batch, record => record.Value),
        ];
        _ = SendAsync(creates, batch, record => record.Id, InsertAll, columns);
    }

    private void SendFinds(List<Call<string, bool>> batch)
    {
        NpgsqlParameter[] columns = [Column(batch, key => key)];
        _ = SendAsync(finds, batch, key => key, SelectAll, columns);
    }

    /// <summary>Answers every call. One has succeeded if a row came back with its name in the first column.</summary>
    private async Task SendAsync<T>(
        Lane<Call<T, bool>> lane,
        List<Call<T, bool>> batch,
        Func<T, string> nameOf,
        string sql,
        NpgsqlParameter[] columns
    )
    {
        Dictionary<string, Document?> found = [];
        try
        {
            await using var command = Pool.Source.CreateCommand(sql);
            command.Parameters.AddRange(columns);
            await using var rows = await command.ExecuteReaderAsync();
            while (await rows.ReadAsync())
            {
                // A lookup fetches its value, as on every other side.
                var name = rows.GetString(0);
                var hasValue = rows.FieldCount > 1;
                found[name] = hasValue ? Document.FromJson(rows.GetFieldValue<byte[]>(1)) : null;
            }
        }
        catch (NpgsqlException error)
        {
            foreach (var call in batch)
            {
                call.SetException(error);
            }
        }

        // Callers go on in this thread, so the next batch leaves first.
        lane.Release();
        foreach (var call in batch)
        {
            call.TrySetResult(found.ContainsKey(nameOf(call.Request)));
        }
    }

    private readonly record struct NewRecord(string Id, string?[] Keys, byte[] Value);
}
