using Npgsql;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using static Uniqorn.Stores.PostgreSql.PostgreSqlStatement;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>One PostgreSQL database, or one schema of it. A batch is one round trip and one transaction.</summary>
internal sealed class PostgreSqlDatabase(string connectionString, TimeSpan timeout) : IDatabase
{
    private const string Columns = "key bytea PRIMARY KEY, tag uuid NOT NULL, terms bigint[], body bytea NOT NULL";

    private const string CreateLocalIndex =
        "CREATE INDEX IF NOT EXISTS uniqorn_terms ON uniqorn_rows "
        + "USING gin (terms) WITH (fastupdate = off) WHERE terms IS NOT NULL";

    // Rows of up to a page stay whole and uncompressed. The free space lets most updates stay on their page.
    private const string Schema = $"""
        DO $$ BEGIN
          IF to_regclass('uniqorn_rows') IS NULL THEN
            SET LOCAL lock_timeout = 0;
            PERFORM pg_advisory_xact_lock(hashtext('uniqorn_rows'));
            CREATE TABLE IF NOT EXISTS uniqorn_rows ({Columns})
                    WITH (toast_tuple_target = 8160, fillfactor = 90);
                {CreateLocalIndex};
          END IF;
        END $$
        """;

    private const string UnsafeSetting =
        "SELECT min(name) FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'";

    private const string Read = "SELECT key, tag, body FROM uniqorn_rows WHERE key = ANY ($1)";

    private const string Scan = "SELECT key FROM uniqorn_rows WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3";

    private const string AllowBitmaps = "SELECT FROM set_config('enable_bitmapscan', 'on', true)";

    // The inner query is kept apart so that it uses the local index, which can only be read through a bitmap.
    private const string Find =
        "SELECT key FROM (SELECT key FROM uniqorn_rows WHERE terms @> ARRAY[$4] OFFSET 0) found "
        + "WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3";

    private readonly PostgreSqlConnections connections = new(connectionString, timeout);

    public int WriteLanes => 2;

    public Task OpenAsync() => connections.UseAsync(CheckAndCreateSchemaAsync);

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys) =>
        connections.UseAsync(connection => ReadRowsAsync(connection, keys));

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes) =>
        connections.UseAsync(connection => CommitAsync(connection, writes));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        KeysAsync(Statement(Scan, after.Bytes, before.Bytes, limit));

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        KeysAsync(Statement(AllowBitmaps), Statement(Find, after.Bytes, before.Bytes, limit, term));

    public ValueTask DisposeAsync() => connections.DisposeAsync();

    private static async Task<bool> CheckAndCreateSchemaAsync(NpgsqlConnection connection)
    {
        await using var check = new NpgsqlCommand(UnsafeSetting, connection);
        if (await check.ExecuteScalarAsync() is string setting)
        {
            throw new DeploymentException(
                $"Its server has {setting} = off, so a crash could lose acknowledged writes. Set {setting} = on."
            );
        }

        await PostgreSqlConnections.RunAsync(connection, Schema);
        return true;
    }

    private static async Task<Dictionary<RowKey, Row>> ReadRowsAsync(NpgsqlConnection connection, RowKey[] keys)
    {
        await using var command = new NpgsqlCommand(Read, connection);
        command.Parameters.Add(Column(keys, key => key.Bytes));
        await using var rows = await command.ExecuteReaderAsync();
        Dictionary<RowKey, Row> found = new(keys.Length);
        while (await rows.ReadAsync())
        {
            var key = new RowKey(rows.GetFieldValue<byte[]>(0));
            var tag = Tag.From(rows.GetGuid(1));
            var body = rows.GetFieldValue<byte[]>(2);
            found[key] = new Row(tag, body);
        }

        return found;
    }

    private static async Task<HashSet<RowKey>> CommitAsync(NpgsqlConnection connection, Write[] writes)
    {
        await using var batch = new NpgsqlBatch(connection);
        PostgreSqlWrites.Plan(batch.BatchCommands, writes);

        // A cancelled wait for a synchronous standby reports success, with only a warning to tell.
        PostgresNotice? standbyWarning = null;
        connection.Notice += NoteStandbyWarning;

        var applied = new HashSet<RowKey>(writes.Length);
        await GatherKeysAsync(batch, applied);
        if (standbyWarning is not null)
        {
            throw new NpgsqlException(standbyWarning.MessageText);
        }

        return applied;

        void NoteStandbyWarning(object sender, NpgsqlNoticeEventArgs raised)
        {
            if (raised.Notice is { InvariantSeverity: "WARNING", Routine: "SyncRepWaitForLSN" })
            {
                standbyWarning = raised.Notice;
            }
        }
    }

    private static async Task<IReadOnlyList<RowKey>> ReadKeysAsync(
        NpgsqlConnection connection,
        NpgsqlBatchCommand[] statements
    )
    {
        await using var batch = new NpgsqlBatch(connection);
        foreach (var statement in statements)
        {
            batch.BatchCommands.Add(statement);
        }

        List<RowKey> keys = [];
        await GatherKeysAsync(batch, keys);
        return keys;
    }

    /// <summary>Runs a batch, and gathers the keys from those of its statements that return a column.</summary>
    private static async Task GatherKeysAsync(NpgsqlBatch batch, ICollection<RowKey> keys)
    {
        await using var rows = await batch.ExecuteReaderAsync();
        do
        {
            while (await rows.ReadAsync())
            {
                if (rows.FieldCount != 1)
                {
                    break;
                }

                keys.Add(new RowKey(rows.GetFieldValue<byte[]>(0)));
            }
        } while (await rows.NextResultAsync());
    }

    private Task<IReadOnlyList<RowKey>> KeysAsync(params NpgsqlBatchCommand[] statements) =>
        connections.UseAsync(connection => ReadKeysAsync(connection, statements));
}
