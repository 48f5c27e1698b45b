using System.Text.Json;
using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;
using static Uniqorn.Bench.Transactions.TransactionWorkload;

namespace Uniqorn.Bench.Transactions;

/// <summary>The same reads and writes as single prepared statements on one connection, with no guarantee.</summary>
internal sealed class PlainStatements(NpgsqlDataSource pool) : IAsyncDisposable
{
    public static async Task<PlainStatements> LoadAsync(Rig rig, int keys)
    {
        var database = await rig.Server.CreateDatabaseAsync();
        var value = Convert.ToHexString(NewValue());
        var script = $"""
            CREATE TABLE cells (id text PRIMARY KEY, value bytea NOT NULL) WITH (fillfactor = 90);
            INSERT INTO cells SELECT key, '\x{value}' FROM generate_series(0, {keys - 1}) key
            """;
        await PostgreSqlServer.RunAsync(database, script);
        return new PlainStatements(rig.Pool(database));
    }

    public Side On(int keys) => new("plain statements", _ => RunAsync(keys));

    public ValueTask DisposeAsync() => pool.DisposeAsync();

    private static byte[] NewValue() => JsonSerializer.SerializeToUtf8Bytes(NewCell());

    private async Task<string> RunAsync(int keys)
    {
        await using var connection = await pool.OpenConnectionAsync();
        var ids = Choose(keys);
        foreach (var id in ids.Take(Reads))
        {
            await using var select = new NpgsqlCommand("SELECT value FROM cells WHERE id = $1", connection);
            select.Parameters.Add(new NpgsqlParameter<string> { TypedValue = id });
            var value = await select.ExecuteScalarAsync();

            // Uniqorn's client parses what it reads, so this side does too.
            JsonSerializer.Deserialize<Cell>((byte[])value!);
        }

        foreach (var id in ids.Skip(Reads))
        {
            await using var update = new NpgsqlCommand("UPDATE cells SET value = $2 WHERE id = $1", connection);
            update.Parameters.Add(new NpgsqlParameter<string> { TypedValue = id });
            update.Parameters.Add(new NpgsqlParameter<byte[]> { TypedValue = NewValue() });
            await update.ExecuteNonQueryAsync();
        }

        return Kind;
    }
}
