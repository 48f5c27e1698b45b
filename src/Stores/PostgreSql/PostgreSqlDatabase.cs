using Npgsql;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;
using static Uniqorn.Stores.PostgreSql.PostgreSqlStatement;

namespace Uniqorn.Stores.PostgreSql;

/// <summary>One PostgreSQL database, or one schema of it. A batch is one round trip and one transaction.</summary>
internal sealed class PostgreSqlDatabase(string connectionString, PostgreSqlAccess access, TimeSpan timeout) : IDatabase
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

    private const string NoSynchronousCommit =
        "Its server has synchronous_commit = off, so a crash could lose acknowledged writes. "
        + "Set synchronous_commit = on.";

    private const string Unlogged =
        "Its table is unlogged, so a crash would empty it. Run ALTER TABLE uniqorn_rows SET LOGGED.";

    // The column reset_val has the server's value, which the pinned one hides.
    private const string FindUnsafeSetting = $"""
        SELECT '{Proofs.NoFsync}' WHERE current_setting('fsync') = 'off'
        UNION ALL SELECT '{NoSynchronousCommit}' FROM pg_settings
            WHERE name = 'synchronous_commit' AND reset_val = 'off'
        UNION ALL SELECT '{Unlogged}' FROM pg_class
            WHERE oid = to_regclass('uniqorn_rows') AND relpersistence <> 'p'
        """;

    // The guards' rows are read with the others, which costs less than a statement of their own, but without bodies.
    private const string Read =
        "SELECT key, tag, CASE WHEN key = ANY ($2) THEN NULL ELSE body END FROM uniqorn_rows WHERE key = ANY ($1)";

    private const string ForEachScan =
        "SELECT key, position FROM unnest($1, $2, $3, $4) w (position, after, before, most), "
        + "LATERAL (SELECT key FROM uniqorn_rows WHERE key > w.after AND key < w.before";

    private const string Forwards = $"{ForEachScan} ORDER BY key LIMIT w.most) found";
    private const string Backwards = $"{ForEachScan} ORDER BY key DESC LIMIT w.most) found";

    private const string AllowBitmaps = "SELECT FROM set_config('enable_bitmapscan', 'on', true)";

    // The inner query is kept apart so that it uses the local index, which can only be read through a bitmap.
    private const string Find =
        "SELECT key FROM (SELECT key FROM uniqorn_rows WHERE terms @> ARRAY[$4] OFFSET 0) found "
        + "WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3";

    private readonly PostgreSqlConnections connections = new(connectionString, access, timeout);

    public int WriteLanes => 2;

    public async Task OpenAsync()
    {
        await connections.FindPrimaryAsync();

        List<string> problems = [];
        await connections.CommitAsync([Statement(FindUnsafeSetting)], row => problems.Add(row.GetString(0)));
        if (problems.Count > 0)
        {
            throw new DeploymentException(string.Join(' ', problems));
        }

        // As a read, so that a server whose standby is gone is refused with that reason, and not waited for.
        await connections.ReadAsync([Statement("SELECT")], _ => { });
        await connections.CommitAsync([Statement(Schema)], _ => { });
    }

    public async Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards)
    {
        RowKey[] onlyGuarding = [.. guards.Select(guard => guard.Key).Where(key => !keys.Contains(key))];
        var read = Statement(
            Read,
            Column([.. keys, .. onlyGuarding], key => key.Bytes),
            Column(onlyGuarding, key => key.Bytes)
        );
        Dictionary<RowKey, Row> found = new(keys.Length + onlyGuarding.Length);
        await connections.ReadAsync([read], TakeRow);
        if (Array.Exists(guards, guard => found.GetValueOrDefault(guard.Key)?.Tag != guard.Tag))
        {
            throw DatabaseException.GuardFailed();
        }

        Array.ForEach(onlyGuarding, key => found.Remove(key));
        return found;

        void TakeRow(NpgsqlDataReader row)
        {
            var key = KeyOf(row);
            var tag = Tag.From(row.GetGuid(1));
            var body = row.IsDBNull(2) ? [] : row.GetFieldValue<byte[]>(2);
            found[key] = new Row(tag, body);
        }
    }

    public async Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards)
    {
        var applied = new HashSet<RowKey>(writes.Length);
        var statements = PostgreSqlWrites.Plan(writes);
        statements.AddRange(PostgreSqlGuards.AfterWrites(writes, guards));
        var asksFirst = Array.Exists(writes, write => write.Decides);
        await connections.CommitAsync(statements, row => applied.Add(KeyOf(row)), asksFirst);
        return applied;
    }

    public async Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards)
    {
        var found = Array.ConvertAll(scans, _ => new List<RowKey>());
        var statements = scans.Index().GroupBy(scan => scan.Item.IsBackwards).Select(StatementFor).ToList();
        statements.AddRange(PostgreSqlGuards.AfterReads(guards));

        // The join has one plan, a loop over the scans, which passes each one's rows on in their order.
        await connections.ReadAsync(statements, row => found[row.GetInt32(1)].Add(KeyOf(row)));
        return found;
    }

    public async Task<IReadOnlyList<RowKey>> FindAsync(
        long term,
        RowKey after,
        RowKey before,
        int limit,
        Guard[] guards
    )
    {
        List<RowKey> keys = [];
        var find = Statement(Find, after.Bytes, before.Bytes, limit, term);
        NpgsqlBatchCommand[] statements = [Statement(AllowBitmaps), find, .. PostgreSqlGuards.AfterReads(guards)];
        await connections.ReadAsync(statements, row => keys.Add(KeyOf(row)));
        return keys;
    }

    public ValueTask DisposeAsync() => connections.DisposeAsync();

    private static RowKey KeyOf(NpgsqlDataReader row) => new(row.GetFieldValue<byte[]>(0));

    private static NpgsqlBatchCommand StatementFor(IGrouping<bool, (int Index, Scan Item)> ofOneDirection)
    {
        var scans = ofOneDirection.ToArray();
        return Statement(
            ofOneDirection.Key ? Backwards : Forwards,
            Column(scans, scan => scan.Index),
            Column(scans, scan => scan.Item.After.Bytes),
            Column(scans, scan => scan.Item.Before.Bytes),
            Column(scans, scan => scan.Item.Limit)
        );
    }
}
