using System.Globalization;
using MySqlConnector;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.MySql;

/// <summary>One MySQL or MariaDB database. A batch is one transaction: lock the rows, compare their tags, write.</summary>
internal sealed class MySqlDatabase : IDatabase
{
    // Binary columns, because every text collation treats some different keys as equal.
    private const string Schema = """
        CREATE TABLE IF NOT EXISTS uniqorn_rows (`key` VARBINARY(1024) PRIMARY KEY, tag BINARY(16) NOT NULL, terms BLOB NOT NULL, body LONGBLOB NOT NULL) ENGINE = InnoDB;
        CREATE TABLE IF NOT EXISTS uniqorn_terms (term BIGINT, `key` VARBINARY(1024), PRIMARY KEY (term, `key`)) ENGINE = InnoDB;
        CREATE TABLE IF NOT EXISTS uniqorn_flushes (slot INT PRIMARY KEY, turn BIGINT NOT NULL) ENGINE = InnoDB
        """;

    private const string Faults = """
        SELECT CASE
            WHEN @@innodb_flush_log_at_trx_commit IN (0, 2) THEN 'innodb_flush_log_at_trx_commit = 1'
            WHEN @@log_bin AND @@sync_binlog <> 1 THEN 'sync_binlog = 1'
            WHEN @@read_only NOT IN ('0', 'OFF') THEN 'read_only = OFF, or point the shard at the primary'
        END
        """;

    // Without a binary log, InnoDB shows a commit before it is durable, and another shard could come to depend on one
    // that a crash then undoes. A write of our own flushes the log past everything that was read before it.
    private const string Flush = "INSERT INTO uniqorn_flushes VALUES (CONNECTION_ID() % 64, 0) ON DUPLICATE KEY UPDATE turn = turn + 1";

    private readonly MySqlDataSource source;
    private volatile string afterReading = Flush;

    public MySqlDatabase(string connectionString, TimeSpan timeout)
    {
        var settings = new MySqlConnectionStringBuilder(connectionString) { AutoEnlist = false, ConnectionReset = false, CancellationTimeout = -1 };
        settings.ConnectionTimeout = settings.DefaultCommandTimeout = (uint)Math.Ceiling(timeout.TotalSeconds);
        settings.MaximumPoolSize = settings.ContainsKey("Maximum Pool Size") ? settings.MaximumPoolSize : 10;
        source = new MySqlDataSourceBuilder(settings.ConnectionString).UseConnectionOpenedCallback(async (opened, cancellation) =>
        {
            if (opened.Conditions.HasFlag(MySqlConnectionOpenedConditions.New))
            {
                // Under "read committed" a miss locks no gap, so batches on different rows never wait for each other.
                await using var command = new MySqlCommand(
                    "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED; SET autocommit = 1, innodb_lock_wait_timeout = 1, sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION'", opened.Connection);
                await command.ExecuteNonQueryAsync(cancellation);
            }
        }).Build();
    }

    public int WriteLanes => 2;

    public Task OpenAsync() => UseAsync(async connection =>
    {
        await using var check = new MySqlCommand(Faults, connection);
        if (await check.ExecuteScalarAsync() is string remedy)
        {
            throw new DeploymentException($"Its server could lose acknowledged writes or give old rows. Set {remedy}.");
        }

        afterReading = await new MySqlScript().Add(Schema).Add("SELECT 1 FROM DUAL WHERE @@log_bin").RunAsync(connection, _ => true) is [] ? Flush : "DO 0";
        return true;
    });

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys) => UseAsync(async connection => (await new MySqlScript()
        .Add("SELECT `key`, tag, body FROM uniqorn_rows WHERE `key` IN (", keys.Select(Values), ")")
        .Add(afterReading)
        .RunAsync(connection, row => (KeyIn(row), new Row(TagIn(row), (byte[])row[2])))).ToDictionary());

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes) => UseAsync(async connection =>
    {
        var committing = false;
        try
        {
            var stored = await InsertAndLockAsync(connection, writes);

            // An insert's tag is new, so finding it proves the insert. The count of affected rows does not.
            Write[] applied = [.. writes.Where(write => stored.TryGetValue(write.Key, out var row) && row.Tag == (write.Expected ?? write.Next!.Tag))];
            committing = true;
            await Finish(applied, write => write.Expected is null ? [] : stored[write.Key].Terms).Add(applied is [] ? afterReading : "DO 0").RunAsync(connection, _ => true);
            return applied.Select(write => write.Key).ToHashSet();
        }
        catch (MySqlException error)
        {
            // A connection that cannot roll back is broken, and the server does it instead.
            await ((Task)new MySqlScript().Add("ROLLBACK").RunAsync(connection, _ => true)).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            var refused = error.ErrorCode is MySqlErrorCode.LockDeadlock or MySqlErrorCode.LockWaitTimeout;
            throw new DatabaseException(refused ? DatabaseFault.RolledBack : committing ? DatabaseFault.Unknown : DatabaseFault.Down, error);
        }
    });

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) => KeysAsync("uniqorn_rows WHERE", after, before, limit);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        KeysAsync(string.Create(CultureInfo.InvariantCulture, $"uniqorn_terms WHERE term = {term} AND"), after, before, limit);

    public ValueTask DisposeAsync() => source.DisposeAsync();

    private static async Task<Dictionary<RowKey, (Tag Tag, long[] Terms)>> InsertAndLockAsync(MySqlConnection connection, Write[] writes) => (await new MySqlScript()
        .Add("START TRANSACTION")
        .Add("INSERT INTO uniqorn_rows VALUES ", writes.Where(write => write.Expected is null).Select(Values), " ON DUPLICATE KEY UPDATE tag = tag")
        .Add("SELECT `key`, tag, terms FROM uniqorn_rows FORCE INDEX (PRIMARY) WHERE `key` IN (", writes.Select(write => Values(write.Key)), ") ORDER BY `key` FOR UPDATE")
        .RunAsync(connection, row => (KeyIn(row), (TagIn(row), PackedTerms.Unpack((byte[])row[2]))))).ToDictionary();

    private static MySqlScript Finish(Write[] applied, Func<Write, long[]> oldTerms) => new MySqlScript()
        .Add(
            "INSERT INTO uniqorn_rows VALUES ",
            applied.Where(write => write is { Expected: not null, Next: not null }).Select(Values),
            " ON DUPLICATE KEY UPDATE tag = VALUES(tag), terms = VALUES(terms), body = VALUES(body)")
        .Add("DELETE r FROM uniqorn_rows r FORCE INDEX (PRIMARY) WHERE `key` IN (", applied.Where(write => write.Next is null).Select(write => Values(write.Key)), ")")
        .Add("DELETE t FROM uniqorn_terms t FORCE INDEX (PRIMARY) WHERE (term, `key`) IN ((0, ''), ", applied.SelectMany(write => oldTerms(write).Except(write.Terms), TermValues), ")")
        .Add("INSERT INTO uniqorn_terms VALUES ", applied.SelectMany(write => write.Terms.Except(oldTerms(write)), TermValues), " ON DUPLICATE KEY UPDATE term = term")
        .Add("COMMIT");

    private static object[] Values(RowKey key) => [key.Bytes];

    private static object[] Values(Write write) => [write.Key.Bytes, write.Next!.Tag.ToBytes(), PackedTerms.Pack(write.Terms), write.Next.Body];

    private static object[] TermValues(Write write, long term) => [term, write.Key.Bytes];

    private static RowKey KeyIn(MySqlDataReader row) => new((byte[])row[0]);

    private static Tag TagIn(MySqlDataReader row) => Tag.FromBytes((byte[])row[1]);

    private Task<IReadOnlyList<RowKey>> KeysAsync(string table, RowKey after, RowKey before, int limit) => UseAsync<IReadOnlyList<RowKey>>(async connection =>
        await new MySqlScript().Add($"SELECT `key` FROM {table} `key` > ? AND `key` < ? ORDER BY `key` LIMIT ?", after.Bytes, before.Bytes, limit).Add(afterReading).RunAsync(connection, KeyIn));

    /// <summary>Only a commit can leave an outcome unknown, and <see cref="WriteAsync"/> sees to that.</summary>
    private async Task<T> UseAsync<T>(Func<MySqlConnection, Task<T>> useAsync)
    {
        try
        {
            await using var connection = await source.OpenConnectionAsync();
            return await useAsync(connection);
        }
        catch (MySqlException error)
        {
            throw new DatabaseException(DatabaseFault.Down, error);
        }
    }
}
