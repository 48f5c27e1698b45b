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
    // Without a binary log, InnoDB shows a commit before it is durable, and another shard could come to depend on one
    // that a crash then undoes. A write of our own flushes the log past everything that was read before it.
    private const string Flush =
        "INSERT INTO uniqorn_flushes VALUES (CONNECTION_ID() % 64, 0) ON DUPLICATE KEY UPDATE turn = turn + 1";

    private readonly MySqlAddress address = new(connectionString, timeout);
    private readonly Current<MySqlConnections> current = new();

    public int WriteLanes => 2;

    /// <summary>Looks for the primary anew: the host that was it, and the name's address, may have changed.</summary>
    public async Task OpenAsync()
    {
        if (!address.HasDatabase)
        {
            throw new DeploymentException("Its connection string names no database. Add 'Database='.");
        }

        var primary = await new MySqlPrimarySearch(address, timeout).FindAsync();
        var connections = new MySqlConnections(address, primary);
        try
        {
            await connections.UseAsync(connection => EnsureSchemaAsync(connection, FlushFor(connections)));
        }
        catch (DatabaseException error) when (error.InnerException is DeploymentException unfit)
        {
            throw new DeploymentException(unfit.Message);
        }

        await current.ReplaceAsync(connections);
    }

    public async Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards)
    {
        const string Select = "SELECT `key`, tag, body FROM uniqorn_rows WHERE `key` IN (";
        var rows = await SelectAsync(script => script.AddRows(Select, keys.Select(KeyValues), ")"), RowIn, guards);
        return rows.ToDictionary();
    }

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards)
    {
        var connections = current.Get();
        var flush = FlushFor(connections);
        if (writes is [var alone] && alone.ChangesGuard() && alone.IsReplace())
        {
            return connections.UseAsync(connection => ReplaceIdentityAsync(connection, alone, flush));
        }

        return connections.UseAsync(connection => CommitAsync(connection, writes, guards, flush));
    }

    public async Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards)
    {
        var rows = await SelectAsync(script => AddScans(script, scans), KeyAndScanIn, guards);
        var found = Array.ConvertAll(scans, _ => new List<RowKey>());
        foreach (var (key, position) in rows)
        {
            found[position].Add(key);
        }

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
        const string Select =
            "SELECT `key` FROM uniqorn_terms WHERE term = ? AND `key` > ? AND `key` < ? ORDER BY `key` LIMIT ?";
        return await SelectAsync(script => script.Add(Select, term, after.Bytes, before.Bytes, limit), KeyIn, guards);
    }

    public ValueTask DisposeAsync() => current.DisposeAsync();

    private static string? FlushFor(MySqlConnections connections) => connections.HasBinaryLog ? null : Flush;

    private static DatabaseFault FaultOf(Exception error, bool committing)
    {
        if (MySqlGuards.HaveFailedWith(error))
        {
            return DatabaseFault.GuardFailed;
        }

        if (error is MySqlException { ErrorCode: MySqlErrorCode.LockDeadlock or MySqlErrorCode.LockWaitTimeout })
        {
            return DatabaseFault.RolledBack;
        }

        return committing ? DatabaseFault.Unknown : DatabaseFault.Down;
    }

    private static object[] KeyValues(RowKey key) => [key.Bytes];

    private static RowKey KeyIn(MySqlDataReader row) => new((byte[])row[0]);

    private static (RowKey Key, int Position) KeyAndScanIn(MySqlDataReader row) => (KeyIn(row), row.GetInt32(1));

    private static (RowKey Key, Row Row) RowIn(MySqlDataReader row)
    {
        var key = KeyIn(row);
        var tag = Tag.FromBytes((byte[])row[1]);
        var body = (byte[])row[2];
        return (key, new Row(tag, body));
    }

    private static async Task<bool> EnsureSchemaAsync(MySqlConnection connection, string? flush)
    {
        await MySqlSchema.EnsureAsync(connection, flush);
        return true;
    }

    private static async Task<HashSet<RowKey>> ReplaceIdentityAsync(
        MySqlConnection connection,
        Write write,
        string? flush
    )
    {
        var script = MySqlWrites.ReplaceAtOnce(write);
        if (flush is not null)
        {
            script.Add(flush);
        }

        script.Add(MySqlProof.Statement);
        try
        {
            var changedRows = await script.RunAsync(connection, row => row.GetInt64(0));
            return changedRows is [1] ? [write.Key] : [];
        }
        catch (Exception error) when (error is MySqlException or DeploymentException)
        {
            throw new DatabaseException(FaultOf(error, committing: true), error);
        }
    }

    private static async Task<HashSet<RowKey>> CommitAsync(
        MySqlConnection connection,
        Write[] writes,
        Guard[] guards,
        string? flush
    )
    {
        var committing = false;
        try
        {
            var locked = await MySqlWrites.InsertAndLockAsync(connection, writes);
            Write[] applied = [.. writes.Where(write => MySqlWrites.ConditionHolds(write, locked))];

            committing = true;
            var finish = MySqlWrites.Finish(applied, locked, guards);

            // A batch that applies nothing has only read, so its commit flushes nothing.
            if (applied.Length == 0 && flush is not null)
            {
                finish.Add(flush);
            }

            // A server that takes writes after the commit has the commit in the log that its successor will apply.
            finish.Add(MySqlProof.Statement);
            await finish.RunAsync(connection);
            return applied.Select(write => write.Key).ToHashSet();
        }
        catch (Exception error) when (error is MySqlException or DeploymentException)
        {
            // A connection that cannot roll back is broken, and the server does it instead.
            var rollBack = new MySqlScript();
            rollBack.Add("ROLLBACK");
            await rollBack.RunAsync(connection).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
            throw new DatabaseException(FaultOf(error, committing), error);
        }
    }

    private static void AddScans(MySqlScript script, Scan[] scans)
    {
        foreach (var (position, scan) in scans.Index())
        {
            var order = scan.IsBackwards ? "DESC" : "ASC";
            var select =
                $"SELECT `key`, ? FROM uniqorn_rows WHERE `key` > ? AND `key` < ? ORDER BY `key` {order} LIMIT ?";
            script.Add(select, position, scan.After.Bytes, scan.Before.Bytes, scan.Limit);
        }
    }

    /// <summary>Reads in one round trip, with the proof that the rows came from the primary.</summary>
    private Task<List<T>> SelectAsync<T>(Action<MySqlScript> addSelect, Func<MySqlDataReader, T> read, Guard[] guards)
    {
        var connections = current.Get();
        var script = new MySqlScript();

        // First, because a server that is the primary now has every commit that was acknowledged before the call.
        script.Add(MySqlProof.Statement);
        addSelect(script);
        MySqlGuards.AddAfterReads(script, guards);
        if (FlushFor(connections) is { } flush)
        {
            script.Add(flush);
        }

        return connections.UseAsync(connection => script.RunAsync(connection, read));
    }
}
