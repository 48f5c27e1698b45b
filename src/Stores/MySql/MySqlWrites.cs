using MySqlConnector;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.MySql;

/// <summary>What a transaction found in a row that it has locked.</summary>
internal readonly record struct LockedRow(Tag Tag, long[] Terms);

/// <summary>The steps of a batch of writes: lock the rows, compare their tags, write.</summary>
internal static class MySqlWrites
{
    private const string Append = "UPDATE uniqorn_rows SET tag = ?, body = CONCAT(body, ?) WHERE `key` = ?";

    /// <summary>
    /// Begins the transaction, makes the inserts whose rows are absent, and locks all rows that then exist.
    /// </summary>
    public static async Task<Dictionary<RowKey, LockedRow>> InsertAndLockAsync(
        MySqlConnection connection,
        Write[] writes
    )
    {
        var inserts = writes.Where(write => write.IsInsert());
        var script = new MySqlScript();

        // read_only lets a user with SUPER through, and does not stop a batch that finds none of its rows.
        script.Add(MySqlProof.Statement);
        script.Add("START TRANSACTION");
        script.AddRows(
            "INSERT INTO uniqorn_rows VALUES ",
            inserts.Select(RowValues),
            " ON DUPLICATE KEY UPDATE tag = tag"
        );
        script.AddRows(
            "SELECT `key`, tag, terms FROM uniqorn_rows FORCE INDEX (PRIMARY) WHERE `key` IN (",
            writes.Select(KeyValues),
            ") ORDER BY `key` FOR UPDATE"
        );

        var locked = await script.RunAsync(connection, LockedRowIn);
        return locked.ToDictionary();
    }

    public static bool ConditionHolds(Write write, Dictionary<RowKey, LockedRow> locked)
    {
        if (!locked.TryGetValue(write.Key, out var row))
        {
            return false;
        }

        if (write.IsAppend)
        {
            return true;
        }

        // An insert's tag is new, so finding it proves the insert. The count of affected rows does not.
        var wanted = write.Expected ?? write.NextRow().Tag;
        return row.Tag == wanted;
    }

    /// <summary>Makes the replaces, deletes and appends, brings the local index in step, and commits.</summary>
    public static MySqlScript Finish(Write[] applied, Dictionary<RowKey, LockedRow> locked, Guard[] guards)
    {
        var replaces = applied.Where(write => write.IsReplace());
        var deletes = applied.Where(write => write.IsDelete());
        var withOwnTerms = Array.FindAll(applied, write => !write.IsAppend);
        var lostTerms = withOwnTerms.SelectMany(write => OldTerms(write, locked).Except(write.Terms), TermValues);
        var gainedTerms = withOwnTerms.SelectMany(write => write.Terms.Except(OldTerms(write, locked)), TermValues);

        var script = new MySqlScript();

        // The rows exist and are locked. MySQL and MariaDB spell an upsert of many rows differently, but not this.
        script.AddRows("REPLACE INTO uniqorn_rows VALUES ", replaces.Select(RowValues), "");
        script.AddRows(
            "DELETE r FROM uniqorn_rows r FORCE INDEX (PRIMARY) WHERE `key` IN (",
            deletes.Select(KeyValues),
            ")"
        );
        script.AddRows(
            "DELETE t FROM uniqorn_terms t FORCE INDEX (PRIMARY) WHERE (term, `key`) IN ((0, ''), ",
            lostTerms,
            ")"
        );
        script.AddRows("INSERT INTO uniqorn_terms VALUES ", gainedTerms, " ON DUPLICATE KEY UPDATE term = term");
        foreach (var append in applied.Where(write => write.IsAppend))
        {
            var added = append.NextRow();
            script.Add(Append, added.Tag.ToBytes(), added.Body, append.Key.Bytes);
        }

        MySqlGuards.AddBeforeCommit(script, guards);
        script.Add("COMMIT");
        return script;
    }

    /// <summary>
    /// Replaces a row that has no terms in one round trip, and selects 1 if that was applied. Every guarded batch waits
    /// for the lock on an identity, so a silo must not be able to stall while it holds that.
    /// </summary>
    public static MySqlScript ReplaceAtOnce(Write write)
    {
        const string Replace = "UPDATE uniqorn_rows SET tag = ?, body = ? WHERE `key` = ? AND tag = ?";
        var next = write.NextRow();
        var script = new MySqlScript();
        script.Add(MySqlProof.Statement);
        script.Add(Replace, next.Tag.ToBytes(), next.Body, write.Key.Bytes, write.ExpectedTag().ToBytes());
        script.Add("SELECT ROW_COUNT()");
        return script;
    }

    // An inserted row shows its own terms already, but the local index has none of them yet.
    private static long[] OldTerms(Write write, Dictionary<RowKey, LockedRow> locked) =>
        write.IsInsert() ? [] : locked[write.Key].Terms;

    private static (RowKey Key, LockedRow Row) LockedRowIn(MySqlDataReader row)
    {
        var key = new RowKey((byte[])row[0]);
        var tag = Tag.FromBytes((byte[])row[1]);
        var terms = PackedTerms.Unpack((byte[])row[2]);
        return (key, new LockedRow(tag, terms));
    }

    private static object[] KeyValues(Write write) => [write.Key.Bytes];

    private static object[] RowValues(Write write)
    {
        var next = write.NextRow();
        return [write.Key.Bytes, next.Tag.ToBytes(), PackedTerms.Pack(write.Terms), next.Body];
    }

    private static object[] TermValues(Write write, long term) => [term, write.Key.Bytes];
}
