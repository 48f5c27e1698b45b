using Microsoft.Data.Sqlite;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Sqlite;

/// <summary>One SQLite file in WAL mode, flushed at every commit.</summary>
internal sealed class SqliteDatabase : IDatabase
{
    private const string AddTerms = "INSERT INTO uniqorn_terms SELECT value, new.key FROM json_each(new.terms);";
    private const string RemoveTerms = "DELETE FROM uniqorn_terms WHERE key = old.key AND term IN (SELECT value FROM json_each(old.terms));";

    // A row's terms are a JSON array, and triggers keep the local index in step with them.
    private static readonly string[] Schema =
    [
        "CREATE TABLE IF NOT EXISTS uniqorn_rows (key BLOB NOT NULL PRIMARY KEY, tag BLOB NOT NULL, terms TEXT, body BLOB NOT NULL)",
        "CREATE TABLE IF NOT EXISTS uniqorn_terms (term INTEGER NOT NULL, key BLOB NOT NULL, PRIMARY KEY (term, key)) WITHOUT ROWID",
        $"CREATE TRIGGER IF NOT EXISTS uniqorn_insert AFTER INSERT ON uniqorn_rows WHEN new.terms NOT NULL BEGIN {AddTerms} END",
        $"CREATE TRIGGER IF NOT EXISTS uniqorn_update AFTER UPDATE ON uniqorn_rows WHEN new.terms IS NOT old.terms BEGIN {RemoveTerms} {AddTerms} END",
        $"CREATE TRIGGER IF NOT EXISTS uniqorn_delete AFTER DELETE ON uniqorn_rows WHEN old.terms NOT NULL BEGIN {RemoveTerms} END",
    ];

    private readonly SqliteSession reader;
    private readonly SqliteSession writer;

    public SqliteDatabase(string connectionString)
    {
        var settings = new SqliteConnectionStringBuilder(connectionString) { Pooling = false, Cache = SqliteCacheMode.Private, DefaultTimeout = 2 };
        reader = new SqliteSession(settings.ConnectionString);
        writer = new SqliteSession(settings.ConnectionString);
    }

    public int WriteLanes => 1;

    public Task OpenAsync() => writer.RunAsync(session =>
    {
        if (session.RunOnce("PRAGMA journal_mode = WAL") is not "wal")
        {
            throw new DeploymentException("It cannot use a write-ahead log. Give it a file on a local disk, or use the InMemory provider.");
        }

        session.RunOnce("PRAGMA synchronous = FULL");

        // On macOS a plain fsync leaves the data in the drive's cache.
        session.RunOnce("PRAGMA fullfsync = ON");
        return Array.ConvertAll(Schema, session.RunOnce);
    });

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys) => reader.RunAsync(session =>
    {
        Dictionary<RowKey, Row> found = new(keys.Length);
        foreach (var key in keys)
        {
            using var row = session.Statement("SELECT tag, body FROM uniqorn_rows WHERE key = $1", key.Bytes).ExecuteReader();
            if (row.Read())
            {
                found[key] = new Row(Tag.FromBytes(row.GetFieldValue<byte[]>(0)), row.GetFieldValue<byte[]>(1));
            }
        }

        return found;
    });

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes) => writer.RunAsync(session =>
    {
        session.Statement("BEGIN IMMEDIATE").ExecuteNonQuery();
        var fault = DatabaseFault.RolledBack;
        try
        {
            HashSet<RowKey> applied = [.. writes.Where(write => StatementFor(session, write).ExecuteNonQuery() == 1).Select(write => write.Key)];
            fault = DatabaseFault.Unknown;
            session.Statement("COMMIT").ExecuteNonQuery();
            return applied;
        }
        catch (SqliteException error)
        {
            throw new DatabaseException(fault, error);
        }
        finally
        {
            RollBack(session);
        }
    });

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        KeysAsync("SELECT key FROM uniqorn_rows WHERE key > $1 AND key < $2 ORDER BY key LIMIT $3", after.Bytes, before.Bytes, limit);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        KeysAsync("SELECT key FROM uniqorn_terms WHERE term = $4 AND key > $1 AND key < $2 ORDER BY key LIMIT $3", after.Bytes, before.Bytes, limit, term);

    private Task<IReadOnlyList<RowKey>> KeysAsync(string sql, params object[] values) => reader.RunAsync<IReadOnlyList<RowKey>>(session =>
    {
        using var rows = session.Statement(sql, values).ExecuteReader();
        List<RowKey> keys = [];
        while (rows.Read())
        {
            keys.Add(new RowKey(rows.GetFieldValue<byte[]>(0)));
        }

        return keys;
    });

    public async ValueTask DisposeAsync()
    {
        await reader.DisposeAsync();
        await writer.DisposeAsync();
    }

    private static void RollBack(SqliteSession session)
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

    private static SqliteCommand StatementFor(SqliteSession session, Write write) => (write.Expected, write.Next) switch
    {
        (null, var next) => session.Statement("INSERT INTO uniqorn_rows VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING", write.Key.Bytes, next!.Tag.ToBytes(), TermsOf(write), next.Body),
        ({ } expected, null) => session.Statement("DELETE FROM uniqorn_rows WHERE key = $1 AND tag = $2", write.Key.Bytes, expected.ToBytes()),
        ({ } expected, var next) => session.Statement(
            "UPDATE uniqorn_rows SET tag = $3, body = $4, terms = $5 WHERE key = $1 AND tag = $2", write.Key.Bytes, expected.ToBytes(), next.Tag.ToBytes(), next.Body, TermsOf(write)),
    };

    private static object TermsOf(Write write) => write.Terms is [] ? DBNull.Value : System.Text.Json.JsonSerializer.Serialize(write.Terms);
}
