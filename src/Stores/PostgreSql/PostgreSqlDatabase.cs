using System.Globalization;
using Npgsql;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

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
            CREATE TABLE IF NOT EXISTS uniqorn_rows (key bytea PRIMARY KEY, tag uuid NOT NULL, terms bigint[], body bytea NOT NULL)
                    WITH (toast_tuple_target = 8160, fillfactor = 90);
                CREATE INDEX IF NOT EXISTS uniqorn_terms ON uniqorn_rows USING gin (terms) WITH (fastupdate = off) WHERE terms IS NOT NULL;
          END IF;
        END $$
        """;

    private const string Insert = """
        INSERT INTO uniqorn_rows SELECT key, tag, terms::bigint[], body FROM unnest($1, $2, $3, $4) w (key, tag, body, terms) ON CONFLICT (key) DO NOTHING RETURNING key
        """;

    private const string NoFlush = "set_config('synchronous_commit', 'off', true)";

    private const string Lock = """
        SELECT FROM unnest($1, $2) w (key, expected), LATERAL (SELECT FROM uniqorn_rows WHERE key = w.key AND tag = w.expected FOR UPDATE) locked
        """;

    // A plain join may be planned as a scan of the table while it is small, and stay one. This leaves the planner no
    // choice but one lookup for each element, in the arrays' order, which is the lock order.
    private const string Matching = """
        , LATERAL (SELECT ctid FROM uniqorn_rows WHERE key = w.key OFFSET 0) found WHERE r.ctid = found.ctid AND r.tag = w.expected RETURNING w.key
        """;

    private const string Replace = "UPDATE uniqorn_rows r SET tag = w.tag, body = w.body, terms = w.terms::bigint[] FROM unnest($1, $2, $3, $4, $5) w (key, expected, tag, body, terms)" + Matching;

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

        var applied = await KeysInAsync(batch, new HashSet<RowKey>(writes.Length));

        return warning is null ? applied : throw new NpgsqlException(warning.MessageText);
    });

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        KeysAsync(Statement("SELECT key FROM uniqorn_rows WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3", after.Bytes, before.Bytes, limit));

    // The inner query is kept apart so that it uses the local index, which can only be read through a bitmap.
    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) => KeysAsync(
        Statement("SELECT FROM set_config('enable_bitmapscan', 'on', true)"),
        Statement(
            "SELECT key FROM (SELECT key FROM uniqorn_rows WHERE terms @> ARRAY[$4] OFFSET 0) found WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3", after.Bytes, before.Bytes, limit, term));

    public ValueTask DisposeAsync() => connections.DisposeAsync();

    private Task<IReadOnlyList<RowKey>> KeysAsync(params NpgsqlBatchCommand[] statements) => connections.UseAsync<IReadOnlyList<RowKey>>(async connection =>
    {
        await using var batch = new NpgsqlBatch(connection);
        Array.ForEach(statements, batch.BatchCommands.Add);
        return await KeysInAsync(batch, new List<RowKey>());
    });

    /// <summary>Runs a batch, and gathers the keys from those of its statements that return a column.</summary>
    private static async Task<TKeys> KeysInAsync<TKeys>(NpgsqlBatch batch, TKeys keys)
        where TKeys : ICollection<RowKey>
    {
        await using var rows = await batch.ExecuteReaderAsync();
        do
        {
            while (await rows.ReadAsync() && rows.FieldCount == 1)
            {
                keys.Add(new RowKey(rows.GetFieldValue<byte[]>(0)));
            }
        }
        while (await rows.NextResultAsync());

        return keys;
    }

    private static NpgsqlBatchCommand Statement(string sql, params ReadOnlySpan<object> values)
    {
        var command = new NpgsqlBatchCommand(sql);
        foreach (var value in values)
        {
            command.Parameters.Add(value as NpgsqlParameter ?? new NpgsqlParameter { Value = value });
        }

        return command;
    }

    /// <summary>
    /// Inserts come first and then all other rows, each in key order. An insert may wait for a batch that is past its
    /// inserts, but such a batch never waits for an insert, so there can be no cycle.
    /// </summary>
    private static void Plan(NpgsqlBatchCommandCollection commands, Write[] writes)
    {
        var inserts = Array.FindAll(writes, write => write.Expected is null);
        var replaces = Array.FindAll(writes, write => write is { Expected: not null, Next: not null });
        var deletes = Array.FindAll(writes, write => write.Next is null);
        if (writes is [var only])
        {
            commands.Add(Alone(only));
            return;
        }

        if (!Array.Exists(writes, write => write.Flush))
        {
            Add($"SELECT FROM {NoFlush}");
        }

        if (inserts.Length > 0)
        {
            Add(Insert, Keys(inserts), NextTags(inserts), Bodies(inserts), Terms(inserts));
        }

        if (replaces.Length > 0 && deletes.Length > 0)
        {
            var both = Array.FindAll(writes, write => write.Expected is not null);
            Add(Lock, Keys(both), ExpectedTags(both));
        }

        if (replaces.Length > 0)
        {
            Add(Replace, Keys(replaces), ExpectedTags(replaces), NextTags(replaces), Bodies(replaces), Terms(replaces));
        }

        if (deletes.Length > 0)
        {
            Add(Delete, Keys(deletes), ExpectedTags(deletes));
        }

        void Add(string sql, params ReadOnlySpan<object> columns) => commands.Add(Statement(sql, columns));
    }

    /// <summary>A plain statement is quicker for one row than one over arrays, which shows where calls come one at a time.</summary>
    private static NpgsqlBatchCommand Alone(Write write)
    {
        NpgsqlParameter[] row = write.Next is null ? [] : [Of(write.Next.Tag.ToGuid()), Of(write.Terms is [] ? null : write.Terms), Of(write.Next.Body)];
        return (write.Expected, write.Next) switch
        {
            (null, _) when write.Flush => Statement("INSERT INTO uniqorn_rows VALUES ($1, $2, $3, $4) ON CONFLICT (key) DO NOTHING RETURNING key", [Of(write.Key.Bytes), .. row]),
            (null, _) => Statement($"INSERT INTO uniqorn_rows SELECT $1, $2, $3, $4 FROM {NoFlush} ON CONFLICT (key) DO NOTHING RETURNING key", [Of(write.Key.Bytes), .. row]),
            ({ } expected, null) => Statement("DELETE FROM uniqorn_rows WHERE key = $1 AND tag = $2 RETURNING key", Of(write.Key.Bytes), Of(expected.ToGuid())),
            ({ } expected, _) => Statement("UPDATE uniqorn_rows SET tag = $3, terms = $4, body = $5 WHERE key = $1 AND tag = $2 RETURNING key", [Of(write.Key.Bytes), Of(expected.ToGuid()), .. row]),
        };
    }

    private static NpgsqlParameter<T> Of<T>(T value) => new() { TypedValue = value };

    private static NpgsqlParameter<byte[][]> Keys(Write[] writes) => Column(writes, write => write.Key.Bytes);

    private static NpgsqlParameter<Guid[]> ExpectedTags(Write[] writes) => Column(writes, write => write.Expected!.Value.ToGuid());

    private static NpgsqlParameter<Guid[]> NextTags(Write[] writes) => Column(writes, write => write.Next!.Tag.ToGuid());

    private static NpgsqlParameter<byte[][]> Bodies(Write[] writes) => Column(writes, write => write.Next!.Body);

    // As text, because an array of arrays must be rectangular.
    private static NpgsqlParameter<string?[]> Terms(Write[] writes) =>
        Column(writes, write => write.Terms is [] ? null : $"{{{string.Join(',', write.Terms.Select(term => term.ToString(CultureInfo.InvariantCulture)))}}}");

    private static NpgsqlParameter<TValue[]> Column<T, TValue>(T[] items, Converter<T, TValue> valueOf) => Of(Array.ConvertAll(items, valueOf));
}
