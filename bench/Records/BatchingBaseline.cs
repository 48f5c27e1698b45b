using Npgsql;
using Uniqorn.Stores.Batching;
using Create = Uniqorn.Stores.Batching.Call<(string Id, string[] Keys, byte[] Value), bool>;
using Find = Uniqorn.Stores.Batching.Call<string, bool>;

namespace Uniqorn.Bench.Records;

/// <summary>The baseline with Uniqorn's own batching for creates and lookups. An update cannot be batched so: one clash would fail all.</summary>
internal sealed class BatchingBaseline : Baseline
{
    private readonly Lane<Create> creates;
    private readonly Lane<Find> finds;

    public BatchingBaseline(NpgsqlDataSource pool)
        : base(pool)
    {
        creates = new Lane<Create>(2, call => call.Bytes, batch => _ = SendAsync(
            creates!,
            batch,
            create => create.Id,
            "INSERT INTO t SELECT * FROM unnest($1, $2, $3, $4) ON CONFLICT DO NOTHING RETURNING id",
            Column(batch, create => create.Id), Column(batch, create => create.Keys[0]), Column(batch, create => create.Keys[1]), Column(batch, create => create.Value)));
        finds = new Lane<Find>(2, _ => 0, batch => _ = SendAsync(finds!, batch, key => key, "SELECT k0, value, version, id FROM t WHERE k0 = ANY ($1)", Column(batch, key => key)), callsToOvertake: 32);
    }

    public override Task<bool> CreateAsync(string id, string[] keys, byte[] value) => Add(creates, new Create((id, keys, value), value.Length));

    public override Task<bool> FindAsync(string key) => Add(finds, new Find(key, 0));

    private static Task<bool> Add<T>(Lane<Call<T, bool>> lane, Call<T, bool> call)
    {
        lane.Add(call);
        return call.Task;
    }

    private static NpgsqlParameter Column<T, TValue>(List<Call<T, bool>> batch, Func<T, TValue> valueOf) => Of(batch.Select(call => valueOf(call.Request)).ToArray());

    private async Task SendAsync<T>(Lane<Call<T, bool>> lane, List<Call<T, bool>> batch, Func<T, string> nameOf, string sql, params NpgsqlParameter[] columns)
    {
        Dictionary<string, byte[]?> found = [];
        try
        {
            await using var command = Pool.CreateCommand(sql);
            command.Parameters.AddRange(columns);
            await using var rows = await command.ExecuteReaderAsync();
            while (await rows.ReadAsync())
            {
                found[rows.GetString(0)] = rows.FieldCount > 1 ? rows.GetFieldValue<byte[]>(1) : null;
            }
        }
        catch (NpgsqlException error)
        {
            batch.ForEach(call => call.SetException(error));
        }

        lane.Release();
        batch.ForEach(call => call.TrySetResult(found.ContainsKey(nameOf(call.Request))));
    }
}
