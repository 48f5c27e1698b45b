using System.Globalization;
using MySqlConnector;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.MySql;

/// <summary>
/// One MySQL or MariaDB database. A batch is one transaction: lock the rows, compare their tags, write.
/// </summary>
internal sealed class MySqlDatabase(string connectionString, TimeSpan timeout) : IDatabase
{
    // Binary columns, because every text collation treats some different keys as equal.
    private const string Schema =
        "CREATE TABLE IF NOT EXISTS uniqorn_rows "
        + "(`key` VARBINARY(1024) PRIMARY KEY, tag BINARY(16) NOT NULL, terms BLOB NOT NULL, body LONGBLOB NOT NULL) "
        + "ENGINE = InnoDB;\n"
        + "CREATE TABLE IF NOT EXISTS uniqorn_terms "
        + "(term BIGINT, `key` VARBINARY(1024), PRIMARY KEY (term, `key`)) ENGINE = InnoDB;\n"
        + "CREATE TABLE IF NOT EXISTS uniqorn_flushes (slot INT PRIMARY KEY, turn BIGINT NOT NULL) ENGINE = InnoDB";

    private const string Faults = """
        SELECT CASE
            WHEN @@innodb_flush_log_at_trx_commit IN (0, 2) THEN 'innodb_flush_log_at_trx_commit = 1'
            WHEN @@log_bin AND @@sync_binlog <> 1 THEN 'sync_binlog = 1'
            WHEN @@read_only NOT IN ('0', 'OFF') THEN 'read_only = OFF, or point the shard at the primary'
        END
        """;

    // Without a binary log, InnoDB shows a commit before it is durable, and another shard could come to depend on one
    // that a crash then undoes. A write of our own flushes the log past everything that was read before it.
    private const string Flush =
        "INSERT INTO uniqorn_flushes VALUES (CONNECTION_ID() % 64, 0) ON DUPLICATE KEY UPDATE turn = turn + 1";

    private const string DoNothing = "DO 0";

    private readonly MySqlConnections connections = new(connectionString, timeout);
    private volatile string afterReading = Flush;

    public int WriteLanes => 2;

    public Task OpenAsync() => connections.UseAsync(CheckAndCreateSchemaAsync);

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys) =>
        connections.UseAsync(connection => ReadRowsAsync(connection, keys));

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes) =>
        connections.UseAsync(connection => CommitAsync(connection, writes));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        connections.UseAsync(connection => ReadKeysAsync(connection, "uniqorn_rows WHERE", after, before, limit));

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit)
    {
        var from = string.Create(CultureInfo.InvariantCulture, $"uniqorn_terms WHERE term = {term} AND");
        return connections.UseAsync(connection => ReadKeysAsync(connection, from, after, before, limit));
    }

    public ValueTask DisposeAsync() => connections.DisposeAsync();

    private static DatabaseFault FaultOf(MySqlException error, bool committing)
    {
        if (error.ErrorCode is MySqlErrorCode.LockDeadlock or MySqlErrorCode.LockWaitTimeout)
        {
            return DatabaseFault.RolledBack;
        }

        return committing ? DatabaseFault.Unknown : DatabaseFault.Down;
    }

    private static object[] KeyValues(RowKey key) => [key.Bytes];

    private static RowKey KeyIn(MySqlDataReader row) => new((byte[])row[0]);

    private static (RowKey Key, Row Row) RowIn(MySqlDataReader row)
    {
        var key = KeyIn(row);
        var tag = Tag.FromBytes((byte[])row[1]);
        var body = (byte[])row[2];
        return (key, new Row(tag, body));
    }

    private async Task<bool> CheckAndCreateSchemaAsync(MySqlConnection connection)
    {
        await using var check = new MySqlCommand(Faults, connection);
        if (await check.ExecuteScalarAsync() is string remedy)
        {
            throw new DeploymentException($"Its server could lose acknowledged writes or give old rows. Set {remedy}.");
        }

        var script = new MySqlScript();
        script.Add(Schema);
        script.Add("SELECT 1 FROM DUAL WHERE @@log_bin");
        var rows = await script.RunAsync(connection, _ => true);
        var hasBinaryLog = rows.Count > 0;
        afterReading = hasBinaryLog ? DoNothing : Flush;
        return true;
    }

    private async Task<Dictionary<RowKey, Row>> ReadRowsAsync(MySqlConnection connection, RowKey[] keys)
    {
        var script = new MySqlScript();
        script.AddRows("SELECT `key`, tag, body FROM uniqorn_rows WHERE `key` IN (", keys.Select(KeyValues), ")");
        script.Add(afterReading);
        var rows = await script.RunAsync(connection, RowIn);
        return rows.ToDictionary();
    }

    private async Task<IReadOnlyList<RowKey>> ReadKeysAsync(
        MySqlConnection connection,
        string from,
        RowKey after,
        RowKey before,
        int limit
    )
    {
        var select = $"SELECT `key` FROM {from} `key` > ? AND `key` < ? ORDER BY `key` LIMIT ?";
        var script = new MySqlScript();
        script.Add(select, after.Bytes, before.Bytes, limit);
        script.Add(afterReading);
        return await script.RunAsync(connection, KeyIn);
    }

    private async Task<HashSet<RowKey>> CommitAsync(MySqlConnection connection, Write[] writes)
    {
        var committing = false;
        try
        {
            var locked = await MySqlWrites.InsertAndLockAsync(connection, writes);
            Write[] applied = [.. writes.Where(write => MySqlWrites.ConditionHolds(write, locked))];

            committing = true;
            var finish = MySqlWrites.Finish(applied, locked);

            // A batch that applies nothing has only read, so its commit flushes nothing.
            finish.Add(applied.Length == 0 ? afterReading : DoNothing);
            await finish.RunAsync(connection);
            return applied.Select(write => write.Key).ToHashSet();
        }
        catch (MySqlException error)
        {
            // A connection that cannot roll back is broken, and the server does it instead.
            var rollBack = new MySqlScript();
            rollBack.Add("ROLLBACK");
            await rollBack.RunAsync(connection).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw new DatabaseException(FaultOf(error, committing), error);
        }
    }
}
