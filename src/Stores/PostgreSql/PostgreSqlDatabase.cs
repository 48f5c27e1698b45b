using Npgsql;
using Uniqorn.Protocol.Sharding;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>One PostgreSQL database, or one schema of it. A batch is one round trip and one transaction.</summary>
internal sealed class PostgreSqlDatabase(string connectionString, TimeSpan timeout) : IDatabase
{
    // Rows of up to a page stay whole and uncompressed. The free space lets most updates stay on their page.
    private const string Schema = """
        DO $$ BEGIN
          IF to_regclass('uniqorn_rows') IS NULL THEN
            SET LOCAL lock_timeout = 0;
            PERFORM pg_advisory_xact_lock(hashtext('uniqorn_rows'));
            CREATE TABLE IF NOT EXISTS uniqorn_rows (key bytea PRIMARY KEY, tag uuid NOT NULL, body bytea NOT NULL)
              WITH (toast_tuple_target = 8160, fillfactor = 90);
          END IF;
        END $$
        """;

    private const string Insert = "INSERT INTO uniqorn_rows (key, tag, body) SELECT * FROM unnest($1, $2, $3) ON CONFLICT (key) DO NOTHING RETURNING key";

    private const string Lock = """
        SELECT FROM unnest($1, $2) w (key, expected), LATERAL (SELECT FROM uniqorn_rows WHERE key = w.key AND tag = w.expected FOR UPDATE) locked
        """;

    // A plain join may be planned as a scan of the table while it is small, and stay one. This leaves the planner no
    // choice but one lookup for each element, in the arrays' order, which is the lock order.
    private const string Matching = """
        , LATERAL (SELECT ctid FROM uniqorn_rows WHERE key = w.key OFFSET 0) found WHERE r.ctid = found.ctid AND r.tag = w.expected RETURNING w.key
        """;

    private const string Replace = "UPDATE uniqorn_rows r SET tag = w.tag, body = w.body FROM unnest($1, $2, $3, $4) w (key, expected, tag, body)" + Matching;

    private const string Delete = "DELETE FROM uniqorn_rows r USING unnest($1, $2) w (key, expected)" + Matching;

    private readonly PostgreSqlConnections connections = new(connectionString, timeout);

    public int WriteLanes => 2;

    public Task OpenAsync() => connections.UseAsync(async connection =>
    {
        await using var check = new NpgsqlCommand("SELECT min(name) FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'", connection);
        if (await check.ExecuteScalarAsync() is string setting)
        {
            throw new DeploymentException($"Its server has {setting} = off, so a crash could lose acknowledged writes. Set {setting} = on.");
        }

        await PostgreSqlConnections.RunAsync(connection, Schema);
        return true;
    });

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys) => connections.UseAsync(async connection =>
    {
        await using var command = new NpgsqlCommand("SELECT key, tag, body FROM uniqorn_rows WHERE key = ANY ($1)", connection);
        command.Parameters.Add(Column(keys, key => key.Bytes));
        await using var rows = await command.ExecuteReaderAsync();
        Dictionary<RowKey, Row> found = new(keys.Length);
        while (await rows.ReadAsync())
        {
            found[new RowKey(rows.GetFieldValue<byte[]>(0))] = new Row(Tag.From(rows.GetGuid(1)), rows.GetFieldValue<byte[]>(2));
        }

        return found;
    });

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes) => connections.UseAsync(async connection =>
    {
        await using var batch = new NpgsqlBatch(connection);
        Plan(batch.BatchCommands, writes);

        // A cancelled wait for a synchronous standby reports success, with only a warning to tell.
        PostgresNotice? warning = null;
        connection.Notice += (_, notice) => warning = notice.Notice.InvariantSeverity is "WARNING" && notice.Notice.Routine is "SyncRepWaitForLSN" ? notice.Notice : warning;

        HashSet<RowKey> applied = new(writes.Length);
        await using (var rows = await batch.ExecuteReaderAsync())
        {
            do
            {
                while (await rows.ReadAsync() && rows.FieldCount == 1)
                {
                    applied.Add(new RowKey(rows.GetFieldValue<byte[]>(0)));
                }
            }
            while (await rows.NextResultAsync());
        }

        return warning is null ? applied : throw new NpgsqlException(warning.MessageText);
    });

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) => connections.UseAsync<IReadOnlyList<RowKey>>(async connection =>
    {
        await using var command = new NpgsqlCommand("SELECT key FROM uniqorn_rows WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3", connection);
        command.Parameters.AddRange(new NpgsqlParameter[] { new() { Value = after.Bytes }, new() { Value = before.Bytes }, new() { Value = limit } });
        await using var rows = await command.ExecuteReaderAsync();
        List<RowKey> keys = [];
        while (await rows.ReadAsync())
        {
            keys.Add(new RowKey(rows.GetFieldValue<byte[]>(0)));
        }

        return keys;
    });

    public ValueTask DisposeAsync() => connections.DisposeAsync();

    /// <summary>
    /// Inserts come first and then all other rows, each in key order. An insert may wait for a batch that is past its
    /// inserts, but such a batch never waits for an insert, so there can be no cycle. Statements that return no
    /// column are not writes.
    /// </summary>
    private static void Plan(NpgsqlBatchCommandCollection commands, Write[] writes)
    {
        var inserts = Array.FindAll(writes, write => write.Expected is null);
        var replaces = Array.FindAll(writes, write => write is { Expected: not null, Next: not null });
        var deletes = Array.FindAll(writes, write => write.Next is null);
        if (!Array.Exists(writes, write => write.Flush))
        {
            Add("SELECT FROM set_config('synchronous_commit', 'off', true)");
        }

        if (inserts.Length > 0)
        {
            Add(Insert, Keys(inserts), NextTags(inserts), Bodies(inserts));
        }

        if (replaces.Length > 0 && deletes.Length > 0)
        {
            var both = Array.FindAll(writes, write => write.Expected is not null);
            Add(Lock, Keys(both), ExpectedTags(both));
        }

        if (replaces.Length > 0)
        {
            Add(Replace, Keys(replaces), ExpectedTags(replaces), NextTags(replaces), Bodies(replaces));
        }

        if (deletes.Length > 0)
        {
            Add(Delete, Keys(deletes), ExpectedTags(deletes));
        }

        void Add(string sql, params ReadOnlySpan<NpgsqlParameter> parameters)
        {
            var command = new NpgsqlBatchCommand(sql);
            foreach (var parameter in parameters)
            {
                command.Parameters.Add(parameter);
            }

            commands.Add(command);
        }
    }

    private static NpgsqlParameter<byte[][]> Keys(Write[] writes) => Column(writes, write => write.Key.Bytes);

    private static NpgsqlParameter<Guid[]> ExpectedTags(Write[] writes) => Column(writes, write => write.Expected!.Value.ToGuid());

    private static NpgsqlParameter<Guid[]> NextTags(Write[] writes) => Column(writes, write => write.Next!.Tag.ToGuid());

    private static NpgsqlParameter<byte[][]> Bodies(Write[] writes) => Column(writes, write => write.Next!.Body);

    private static NpgsqlParameter<TValue[]> Column<T, TValue>(T[] items, Converter<T, TValue> valueOf) => new() { TypedValue = Array.ConvertAll(items, valueOf) };
}
