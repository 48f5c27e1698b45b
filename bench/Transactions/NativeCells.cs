using System.Data;
using System.Text.Json;
using Npgsql;
using Uniqorn.Bench.Measuring;
using static Uniqorn.Bench.Transactions.TransactionWorkload;

namespace Uniqorn.Bench.Transactions;

/// <summary>The workload on one table of one database. Values are JSON, as Uniqorn's client makes them.</summary>
internal sealed class NativeCells(BaselinePool pool) : IAsyncDisposable
{
    private const string Update = "UPDATE cells SET value = $2 WHERE id = $1";

    public static async Task<NativeCells> LoadAsync(Rig rig, int keys)
    {
        var value = Convert.ToHexString(NewValue());
        var script = $"""
            CREATE TABLE cells (id text PRIMARY KEY, value bytea NOT NULL) WITH (fillfactor = 90);
            INSERT INTO cells SELECT key, '\x{value}' FROM generate_series(0, {keys - 1}) key;
            ANALYZE cells
            """;
        return new NativeCells(await rig.CreateBaselineAsync(script));
    }

    /// <summary>One serializable transaction: the reads in one statement, and the updates in one batch.</summary>
    public Side InTransaction(int keys) => new("native", _ => RunTransactionAsync(keys)) { Pool = pool };

    /// <summary>The same reads and writes as single statements on one connection, with no guarantee.</summary>
    public Side AsStatements(int keys) => new("plain statements", _ => RunStatementsAsync(keys)) { Pool = pool };

    public ValueTask DisposeAsync() => pool.DisposeAsync();

    private static byte[] NewValue() => JsonSerializer.SerializeToUtf8Bytes(NewCell());

    private static NpgsqlParameter<T> Of<T>(T value) => new() { TypedValue = value };

    private static bool HasLost(PostgresException error) =>
        error.SqlState is PostgresErrorCodes.SerializationFailure or PostgresErrorCodes.DeadlockDetected;

    private static async Task TryTransactionAsync(NpgsqlConnection connection, string[] ids)
    {
        await using var transaction = await connection.BeginTransactionAsync(IsolationLevel.Serializable);
        await using var select = new NpgsqlCommand("SELECT value FROM cells WHERE id = ANY ($1)", connection);
        select.Parameters.Add(Of(ids[..Reads]));
        await using (var rows = await select.ExecuteReaderAsync())
        {
            while (await rows.ReadAsync())
            {
                JsonSerializer.Deserialize<Cell>(rows.GetFieldValue<byte[]>(0));
            }
        }

        // In one order, so that two transactions do not deadlock.
        await using var updates = new NpgsqlBatch(connection);
        foreach (var id in ids[Reads..].Order(StringComparer.Ordinal))
        {
            updates.BatchCommands.Add(new NpgsqlBatchCommand(Update) { Parameters = { Of(id), Of(NewValue()) } });
        }

        await updates.ExecuteNonQueryAsync();
        await transaction.CommitAsync();
    }

    private async Task<string> RunTransactionAsync(int keys)
    {
        await using var connection = await pool.Source.OpenConnectionAsync();
        var ids = Choose(keys);
        while (true)
        {
            try
            {
                await TryTransactionAsync(connection, ids);
                return Kind;
            }
            catch (PostgresException error) when (HasLost(error))
            {
                // Try again, as Uniqorn does by itself.
            }
        }
    }

    private async Task<string> RunStatementsAsync(int keys)
    {
        await using var connection = await pool.Source.OpenConnectionAsync();
        var ids = Choose(keys);
        foreach (var id in ids.Take(Reads))
        {
            await using var select = new NpgsqlCommand("SELECT value FROM cells WHERE id = $1", connection);
            select.Parameters.Add(Of(id));
            var value = await select.ExecuteScalarAsync();
            JsonSerializer.Deserialize<Cell>((byte[])value!);
        }

        foreach (var id in ids.Skip(Reads))
        {
            await using var update = new NpgsqlCommand(Update, connection) { Parameters = { Of(id), Of(NewValue()) } };
            await update.ExecuteNonQueryAsync();
        }

        return Kind;
    }
}
