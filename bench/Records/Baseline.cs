using System.Globalization;
using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

/// <summary>One table with native unique indexes, and one prepared statement for each call. Its rows are stored as Uniqorn's are: whole, with room to change.</summary>
internal class Baseline(NpgsqlDataSource pool) : IRecords, IAsyncDisposable
{
    protected NpgsqlDataSource Pool => pool;

    public static async Task<NpgsqlDataSource> CreateTableAsync(Rig rig)
    {
        var database = await rig.Server.CreateDatabaseAsync();
        await PostgreSqlServer.RunAsync(database, """
            CREATE TABLE t (id text PRIMARY KEY, k0 text UNIQUE, k1 text UNIQUE, value bytea NOT NULL, version bigint NOT NULL DEFAULT 0)
            WITH (toast_tuple_target = 8160, fillfactor = 90)
            """);
        return rig.Pool(database);
    }

    // A refusal without an error is the faster way, where SQL has one.
    public virtual Task<bool> CreateAsync(string id, string[] keys, byte[] value) => WriteAsync(
        "INSERT INTO t VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING", Of(id), Of(keys.ElementAtOrDefault(0)), Of(keys.ElementAtOrDefault(1)), Of(value));

    public Task<(string Version, ReadOnlyMemory<byte> Value)?> GetAsync(string id) => ReadAsync("SELECT version, value FROM t WHERE id = $1", id);

    public Task<bool> ReplaceAsync(string id, string version, string[]? keys, byte[] value) => WriteAsync(
        keys is null ? "UPDATE t SET value = $3, version = $2 + 1 WHERE id = $1 AND version = $2" : "UPDATE t SET value = $3, version = $2 + 1, k0 = $4, k1 = $5 WHERE id = $1 AND version = $2",
        [Of(id), Of(long.Parse(version, CultureInfo.InvariantCulture)), Of(value), .. (keys ?? []).Select(Of)]);

    public virtual async Task<bool> FindAsync(string key) => await ReadAsync("SELECT version, value, id FROM t WHERE k0 = $1", key) is not null;

    public Task<bool> DeleteAsync(string key) => WriteAsync("DELETE FROM t WHERE k0 = $1", Of(key));

    public async Task<long> CountAsync()
    {
        await using var command = pool.CreateCommand("SELECT count(*) FROM t");
        return (long)(await command.ExecuteScalarAsync())!;
    }

    public ValueTask DisposeAsync() => pool.DisposeAsync();

    protected static NpgsqlParameter Of<T>(T value) => new NpgsqlParameter<T> { TypedValue = value };

    private async Task<(string Version, ReadOnlyMemory<byte> Value)?> ReadAsync(string sql, string text)
    {
        await using var command = pool.CreateCommand(sql);
        command.Parameters.Add(Of(text));
        await using var row = await command.ExecuteReaderAsync();
        return await row.ReadAsync() ? (row.GetInt64(0).ToString(CultureInfo.InvariantCulture), row.GetFieldValue<byte[]>(1)) : null;
    }

    private async Task<bool> WriteAsync(string sql, params NpgsqlParameter[] parameters)
    {
        await using var command = pool.CreateCommand(sql);
        command.Parameters.AddRange(parameters);
        try
        {
            return await command.ExecuteNonQueryAsync() == 1;
        }
        catch (PostgresException error) when (error.SqlState is PostgresErrorCodes.UniqueViolation or PostgresErrorCodes.DeadlockDetected)
        {
            return false;
        }
    }
}
