using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.InMemory;

/// <summary>Rows in the memory of this process, for tests.</summary>
internal sealed class InMemoryDatabase : IDatabase
{
    // By name, so that the silos of one test cluster share their shards.
    private static readonly Dictionary<string, InMemoryDatabase> Named = [];

    private readonly Dictionary<RowKey, Row> rows = [];
    private readonly SortedSet<RowKey> order = [];
    private readonly Dictionary<RowKey, long[]> terms = [];
    private readonly Dictionary<long, SortedSet<RowKey>> byTerm = [];
    private readonly string name;
    private int users;

    private InMemoryDatabase(string name) => this.name = name;

    public int WriteLanes => 1;

    /// <summary>The rows live until all who asked for them have disposed of them.</summary>
    public static InMemoryDatabase Shared(string name)
    {
        lock (Named)
        {
            if (!Named.TryGetValue(name, out var database))
            {
                database = new InMemoryDatabase(name);
                Named[name] = database;
            }

            database.users++;
            return database;
        }
    }

    public Task OpenAsync() => Task.CompletedTask;

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards)
    {
        Dictionary<RowKey, Row> found = [];
        lock (rows)
        {
            Check(guards);
            foreach (var key in keys)
            {
                if (rows.TryGetValue(key, out var row))
                {
                    found.Add(key, row);
                }
            }
        }

        return Task.FromResult(found);
    }

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards)
    {
        HashSet<RowKey> applied = [];
        lock (rows)
        {
            Check(guards);
            foreach (var write in writes)
            {
                if (TryApply(write))
                {
                    applied.Add(write.Key);
                }
            }
        }

        return Task.FromResult(applied);
    }

    public Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards)
    {
        lock (rows)
        {
            Check(guards);
            return Task.FromResult(Array.ConvertAll(scans, scan => KeysOf(order, scan)));
        }
    }

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit, Guard[] guards)
    {
        lock (rows)
        {
            Check(guards);
            var keys = byTerm.GetValueOrDefault(term) ?? [];
            var found = KeysOf(keys, new Scan(after, before, limit, IsBackwards: false));
            return Task.FromResult<IReadOnlyList<RowKey>>(found);
        }
    }

    public ValueTask DisposeAsync()
    {
        lock (Named)
        {
            users--;
            if (users == 0)
            {
                Named.Remove(name);
            }
        }

        return ValueTask.CompletedTask;
    }

    private static List<RowKey> KeysOf(SortedSet<RowKey> keys, Scan scan)
    {
        if (scan.After.CompareTo(scan.Before) >= 0)
        {
            return [];
        }

        var view = keys.GetViewBetween(scan.After, scan.Before);
        var inOrder = scan.IsBackwards ? view.Reverse() : view;
        var strictlyBetween = inOrder.Where(key => !key.Equals(scan.After) && !key.Equals(scan.Before));
        return [.. strictlyBetween.Take(scan.Limit)];
    }

    private void Check(Guard[] guards)
    {
        if (Array.Exists(guards, guard => rows.GetValueOrDefault(guard.Key)?.Tag != guard.Tag))
        {
            throw DatabaseException.GuardFailed();
        }
    }

    private bool TryApply(Write write)
    {
        var stored = rows.GetValueOrDefault(write.Key);
        if (write.IsAppend)
        {
            return TryAppend(write, stored);
        }

        if (stored?.Tag != write.Expected)
        {
            return false;
        }

        Apply(write);
        return true;
    }

    private bool TryAppend(Write append, Row? stored)
    {
        if (stored is null)
        {
            return false;
        }

        var added = append.NextRow();
        rows[append.Key] = new Row(added.Tag, [.. stored.Body, .. added.Body]);
        return true;
    }

    private void Apply(Write write)
    {
        RemoveTerms(write.Key);
        AddTerms(write.Key, write.Terms);
        if (write.Next is null)
        {
            rows.Remove(write.Key);
            order.Remove(write.Key);
        }
        else
        {
            rows[write.Key] = write.Next;
            order.Add(write.Key);
        }
    }

    private void RemoveTerms(RowKey key)
    {
        if (!terms.Remove(key, out var old))
        {
            return;
        }

        foreach (var term in old)
        {
            var keys = byTerm[term];
            keys.Remove(key);
            if (keys.Count == 0)
            {
                byTerm.Remove(term);
            }
        }
    }

    private void AddTerms(RowKey key, long[] next)
    {
        if (next.Length == 0)
        {
            return;
        }

        terms[key] = next;
        foreach (var term in next)
        {
            if (!byTerm.TryGetValue(term, out var keys))
            {
                keys = [];
                byTerm[term] = keys;
            }

            keys.Add(key);
        }
    }
}
