using System.Globalization;
using Npgsql;
using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Records;

/// <summary>
/// One table with native unique indexes, and one prepared statement for each call. Its rows are stored as Uniqorn's
/// are: whole, with room to change.
/// </summary>
internal class Baseline(BaselinePool pool) : IRecords, IAsyncDisposable
{
    private const string CreateTable = """
        CREATE TABLE t (
            id text PRIMARY KEY, k0 text UNIQUE, k1 text UNIQUE, value bytea NOT NULL, version bigint NOT NULL DEFAULT 0
        ) WITH (toast_tuple_target = 8160, fillfactor = 90)
        """;

    // A refusal without an error is the faster way, where SQL has one.
    private const string Insert = "INSERT INTO t VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
    private const string UpdateValue = "UPDATE t SET value = $3, version = $2 + 1 WHERE id = $1 AND version = $2";
    private const string UpdateKeys =
        "UPDATE t SET value = $3, version = $2 + 1, k0 = $4, k1 = $5 WHERE id = $1 AND version = $2";

    public BaselinePool Pool => pool;

    public static Task<BaselinePool> CreateTableAsync(Rig rig, int? port = null) =>
        rig.CreateBaselineAsync(CreateTable, port);

    public virtual Task<bool> CreateAsync(string id, Document value) =>
        WriteAsync(Insert, Of(id), Of(value.K0), Of(value.K1), Of(value.ToJson()));

    public Task<VersionedValue?> GetAsync(string id) => ReadAsync("SELECT version, value FROM t WHERE id = $1", id);

    public Task<bool> ReplaceAsync(string id, string version, Document value, bool changesKeys)
    {
        var expected = long.Parse(version, CultureInfo.InvariantCulture);
        if (!changesKeys)
        {
            return WriteAsync(UpdateValue, Of(id), Of(expected), Of(value.ToJson()));
        }

        return WriteAsync(UpdateKeys, Of(id), Of(expected), Of(value.ToJson()), Of(value.K0), Of(value.K1));
    }

    public virtual async Task<bool> FindAsync(string key)
    {
        var record = await ReadAsync("SELECT version, value, id FROM t WHERE k0 = $1", key);
        return record is not null;
    }

    public Task<bool> DeleteAsync(string key) => WriteAsync("DELETE FROM t WHERE k0 = $1", Of(key));

    public async Task<long> CountAsync()
    {
        await using var command = pool.Source.CreateCommand("SELECT count(*) FROM t");
        var count = await command.ExecuteScalarAsync();
        return (long)count!;
    }

    public ValueTask DisposeAsync() => pool.DisposeAsync();

    protected static NpgsqlParameter Of<T>(T value) => new NpgsqlParameter<T> { TypedValue = value };

    private static bool IsRefusal(PostgresException error) =>
        error.SqlState is PostgresErrorCodes.UniqueViolation or PostgresErrorCodes.DeadlockDetected;

    private async Task<VersionedValue?> ReadAsync(string sql, string text)
    {
        await using var command = pool.Source.CreateCommand(sql);
        command.Parameters.Add(Of(text));
        await using var row = await command.ExecuteReaderAsync();
        if (!await row.ReadAsync())
        {
            return null;
        }

        var version = row.GetInt64(0).ToString(CultureInfo.InvariantCulture);
        return new VersionedValue(version, Document.FromJson(row.GetFieldValue<byte[]>(1)));
    }

    private async Task<bool> WriteAsync(string sql, params NpgsqlParameter[] parameters)
    {
        await using var command = pool.Source.CreateCommand(sql);
        command.Parameters.AddRange(parameters);
        try
        {
            var changedRows = await command.ExecuteNonQueryAsync();
            return changedRows == 1;
        }
        catch (PostgresException error) when (IsRefusal(error))
        {
            return false;
        }
    }
}
