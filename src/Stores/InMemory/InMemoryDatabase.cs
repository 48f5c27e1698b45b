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
            var database = Named[name] = Named.GetValueOrDefault(name) ?? new InMemoryDatabase(name);
            database.users++;
            return database;
        }
    }

    public Task OpenAsync() => Task.CompletedTask;

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys)
    {
        lock (rows)
        {
            return Task.FromResult(keys.Where(rows.ContainsKey).ToDictionary(key => key, key => rows[key]));
        }
    }

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes)
    {
        HashSet<RowKey> applied = [];
        lock (rows)
        {
            foreach (var write in writes.Where(write => rows.GetValueOrDefault(write.Key)?.Tag == write.Expected))
            {
                applied.Add(write.Key);
                SetTerms(write.Key, write.Terms);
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
        }

        return Task.FromResult(applied);
    }

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) => Between(() => order, after, before, limit);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) => Between(() => byTerm.GetValueOrDefault(term) ?? [], after, before, limit);

    public ValueTask DisposeAsync()
    {
        lock (Named)
        {
            if (--users == 0)
            {
                Named.Remove(name);
            }
        }

        return ValueTask.CompletedTask;
    }

    private Task<IReadOnlyList<RowKey>> Between(Func<SortedSet<RowKey>> keys, RowKey after, RowKey before, int limit)
    {
        lock (rows)
        {
            return Task.FromResult<IReadOnlyList<RowKey>>([.. keys().GetViewBetween(after, before).Where(key => !key.Equals(after) && !key.Equals(before)).Take(limit)]);
        }
    }

    private void SetTerms(RowKey key, long[] next)
    {
        foreach (var term in terms.Remove(key, out var old) ? old : [])
        {
            _ = byTerm[term].Remove(key) && byTerm[term].Count == 0 && byTerm.Remove(term);
        }

        foreach (var term in next)
        {
            terms[key] = next;
            (byTerm[term] = byTerm.GetValueOrDefault(term) ?? []).Add(key);
        }
    }
}
