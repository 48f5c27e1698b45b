using System.Text.Json;
using Microsoft.Data.Sqlite;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Sqlite;

/// <summary>One SQLite file in WAL mode, flushed at every commit.</summary>
internal sealed class SqliteDatabase : IDatabase
{
    private const int LockTimeoutSeconds = 2;

    private const string AddTerms = "INSERT INTO uniqorn_terms SELECT value, new.key FROM json_each(new.terms);";
    private const string RemoveTerms =
        "DELETE FROM uniqorn_terms WHERE key = old.key AND term IN (SELECT value FROM json_each(old.terms));";

    // A row's terms are a JSON array, and triggers keep the local index in step with them.
    private static readonly string[] Schema =
    [
        "CREATE TABLE IF NOT EXISTS uniqorn_rows "
            + "(key BLOB NOT NULL PRIMARY KEY, tag BLOB NOT NULL, terms TEXT, body BLOB NOT NULL)",
        "CREATE TABLE IF NOT EXISTS uniqorn_terms "
            + "(term INTEGER NOT NULL, key BLOB NOT NULL, PRIMARY KEY (term, key)) WITHOUT ROWID",
        "CREATE TRIGGER IF NOT EXISTS uniqorn_insert AFTER INSERT ON uniqorn_rows "
            + $"WHEN new.terms NOT NULL BEGIN {AddTerms} END",
        "CREATE TRIGGER IF NOT EXISTS uniqorn_update AFTER UPDATE ON uniqorn_rows "
            + $"WHEN new.terms IS NOT old.terms BEGIN {RemoveTerms} {AddTerms} END",
        "CREATE TRIGGER IF NOT EXISTS uniqorn_delete AFTER DELETE ON uniqorn_rows "
            + $"WHEN old.terms NOT NULL BEGIN {RemoveTerms} END",
    ];

    private readonly SqliteSession reader;
    private readonly SqliteSession writer;
    private volatile SqliteFiles? files;

    public SqliteDatabase(string connectionString)
    {
        var settings = new SqliteConnectionStringBuilder(connectionString)
        {
            Pooling = false,
            Cache = SqliteCacheMode.Private,
            DefaultTimeout = LockTimeoutSeconds,
        };
        reader = new SqliteSession(settings.ConnectionString);
        writer = new SqliteSession(settings.ConnectionString);
    }

    public int WriteLanes => 1;

    public async Task OpenAsync()
    {
        await writer.RunAsync(Open);

        // The reader takes hold of the files now: later it could create new ones in the place of deleted ones.
        await reader.RunAsync(session => session.RunOnce("PRAGMA schema_version"));
    }

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards) =>
        ReadGuardedAsync(session => Read(session, keys), guards);

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards) =>
        writer.RunAsync(session => CommitToFiles(session, writes, guards));

    public Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards) =>
        ReadGuardedAsync(session => Array.ConvertAll(scans, scan => ReadKeys(session, scan)), guards);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit, Guard[] guards)
    {
        const string Sql =
            "SELECT key FROM uniqorn_terms WHERE term = $4 AND key > $1 AND key < $2 ORDER BY key LIMIT $3";
        return ReadGuardedAsync<IReadOnlyList<RowKey>>(
            session => ReadKeys(session, Sql, [after.Bytes, before.Bytes, limit, term]),
            guards
        );
    }

    public async ValueTask DisposeAsync()
    {
        await reader.DisposeAsync();
        await writer.DisposeAsync();
    }

    private static void SetUp(SqliteSession session)
    {
        var journalMode = session.RunOnce("PRAGMA journal_mode = WAL");
        if (journalMode is not "wal")
        {
            throw new DeploymentException(
                "It cannot use a write-ahead log. Give it a file on a local disk, or use the InMemory provider."
            );
        }

        session.RunOnce("PRAGMA synchronous = FULL");

        // On macOS a plain fsync leaves the data in the drive's cache.
        session.RunOnce("PRAGMA fullfsync = ON");
        foreach (var statement in Schema)
        {
            session.RunOnce(statement);
        }
    }

    private static void Check(SqliteSession session, Guard[] guards)
    {
        const string Select = "SELECT 1 FROM uniqorn_rows WHERE key = $1 AND tag = $2";
        foreach (var guard in guards)
        {
            if (session.Statement(Select, guard.Key.Bytes, guard.Tag.ToBytes()).ExecuteScalar() is null)
            {
                throw DatabaseException.GuardFailed();
            }
        }
    }

    /// <summary>A tag never comes back, so a guard that holds after the rows were read held while they were.</summary>
    private Task<T> ReadGuardedAsync<T>(Func<SqliteSession, T> read, Guard[] guards)
    {
        return reader.RunAsync(ReadAndCheck);

        T ReadAndCheck(SqliteSession session)
        {
            var found = read(session);
            Check(session, guards);
            return found;
        }
    }

    private Dictionary<RowKey, Row> Read(SqliteSession session, RowKey[] keys)
    {
        ThrowIfFileIsLost(DatabaseFault.Down);
        Dictionary<RowKey, Row> found = new(keys.Length);
        foreach (var key in keys)
        {
            var select = session.Statement("SELECT tag, body FROM uniqorn_rows WHERE key = $1", key.Bytes);
            using var row = select.ExecuteReader();
            if (row.Read())
            {
                var tag = Tag.FromBytes(row.GetFieldValue<byte[]>(0));
                var body = row.GetFieldValue<byte[]>(1);
                found[key] = new Row(tag, body);
            }
        }

        return found;
    }

    private static HashSet<RowKey> Commit(SqliteSession session, Write[] writes, Guard[] guards)
    {
        session.Statement("BEGIN IMMEDIATE").ExecuteNonQuery();
        var committing = false;
        try
        {
            Check(session, guards);
            HashSet<RowKey> applied = [];
            foreach (var write in writes)
            {
                var changedRows = StatementFor(session, write).ExecuteNonQuery();
                if (changedRows == 1)
                {
                    applied.Add(write.Key);
                }
            }

            committing = true;
            session.Statement("COMMIT").ExecuteNonQuery();
            return applied;
        }
        catch (SqliteException error)
        {
            var fault = committing ? DatabaseFault.Unknown : DatabaseFault.RolledBack;
            throw new DatabaseException(fault, error);
        }
        finally
        {
            RollBackIfOpen(session);
        }
    }

    private static void RollBackIfOpen(SqliteSession session)
    {
        try
        {
            if (session.InTransaction)
            {
                session.RunOnce("ROLLBACK");
            }
        }
        catch (SqliteException error)
        {
            throw new DatabaseException(DatabaseFault.Unknown, error);
        }
    }

    private static SqliteCommand StatementFor(SqliteSession session, Write write)
    {
        const string Insert = "INSERT INTO uniqorn_rows VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
        const string Replace = "UPDATE uniqorn_rows SET tag = $3, body = $4, terms = $5 WHERE key = $1 AND tag = $2";
        const string Delete = "DELETE FROM uniqorn_rows WHERE key = $1 AND tag = $2";

        // The operator makes text of its operands, with every byte as it was.
        const string Append = "UPDATE uniqorn_rows SET tag = $2, body = CAST(body || $3 AS BLOB) WHERE key = $1";

        var key = write.Key.Bytes;
        if (write.Next is not { } next)
        {
            return session.Statement(Delete, key, write.ExpectedTag().ToBytes());
        }

        if (write.IsAppend)
        {
            return session.Statement(Append, key, next.Tag.ToBytes(), next.Body);
        }

        if (write.Expected is not { } expected)
        {
            return session.Statement(Insert, key, next.Tag.ToBytes(), TermsOf(write), next.Body);
        }

        return session.Statement(Replace, key, expected.ToBytes(), next.Tag.ToBytes(), next.Body, TermsOf(write));
    }

    private static object TermsOf(Write write) =>
        write.Terms.Length == 0 ? DBNull.Value : JsonSerializer.Serialize(write.Terms);

    private void Open(SqliteSession session)
    {
        if (files?.WhyLost() is { } loss)
        {
            files.RescueLog(session);
            throw new DeploymentException(loss);
        }

        SetUp(session);
        files ??= new SqliteFiles(session.FileName);
    }

    private HashSet<RowKey> CommitToFiles(SqliteSession session, Write[] writes, Guard[] guards)
    {
        ThrowIfFileIsLost(DatabaseFault.Down);
        var applied = Commit(session, writes, guards);
        ThrowIfFileIsLost(DatabaseFault.Unknown);
        return applied;
    }

    private void ThrowIfFileIsLost(DatabaseFault fault)
    {
        if (files?.WhyLost() is { } loss)
        {
            throw new DatabaseException(fault, new IOException(loss));
        }
    }

    private List<RowKey> ReadKeys(SqliteSession session, string sql, object[] values)
    {
        ThrowIfFileIsLost(DatabaseFault.Down);
        using var rows = session.Statement(sql, values).ExecuteReader();
        List<RowKey> keys = [];
        while (rows.Read())
        {
            keys.Add(new RowKey(rows.GetFieldValue<byte[]>(0)));
        }

        return keys;
    }

    private List<RowKey> ReadKeys(SqliteSession session, Scan scan)
    {
        const string Forwards = "SELECT key FROM uniqorn_rows WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3";
        const string Backwards = "SELECT key FROM uniqorn_rows WHERE key > $1 AND key < $2 ORDER BY key DESC LIMIT $3";
        var sql = scan.IsBackwards ? Backwards : Forwards;
        return ReadKeys(session, sql, [scan.After.Bytes, scan.Before.Bytes, scan.Limit]);
    }
}
