using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores.Batching;

/// <summary>One database as a store: calls that wait for it at the same time share a statement and a commit.</summary>
internal sealed class BatchingStore : IStore, IAsyncDisposable
{
    // Finds are not batched. In an index outage every lookup is one, and they must leave connections for the rest.
    private const int FindsAtOnce = 2;
    private const int MostWaitingFinds = 4096;

    private readonly SemaphoreSlim finds = new(FindsAtOnce);
    private readonly IDatabase database;
    private readonly ShardLink link;
    private readonly ReadBatcher reads;
    private readonly ScanBatcher scans;
    private readonly WriteBatcher writes;
    private int waiting;

    public BatchingStore(string name, IDatabase database, TimeSpan timeout, ILogger logger)
    {
        Name = name;
        this.database = database;
        link = new ShardLink(name, timeout, logger);
        reads = new ReadBatcher(database, link);
        scans = new ScanBatcher(database, link);
        writes = new WriteBatcher(database, link);
    }

    public string Name { get; }

    /// <inheritdoc cref="ShardLink.LastFault"/>
    public Fault? LastFault => link.LastFault;

    /// <inheritdoc cref="ShardLink.NextFault"/>
    public Task NextFault => link.NextFault;

    /// <inheritdoc cref="IDatabase.OpenAsync"/>
    public Task OpenAsync() => database.OpenAsync().WaitAsync(link.Timeout);

    public IStore Under(Guard guard) => new View(this, guard);

    public Task<Row?> GetAsync(RowKey key) => reads.GetAsync(key, guard: null);

    public Task<WriteOutcome> WriteAsync(Write write) => writes.WriteAsync(write, guard: null);

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        scans.ScanAsync(new Scan(after, before, limit, IsBackwards: false), guard: null);

    public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
        scans.ScanAsync(new Scan(after, before, limit, IsBackwards: true), guard: null);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        FindAsync(term, after, before, limit, guard: null);

    public async ValueTask DisposeAsync()
    {
        await database.DisposeAsync();
        writes.Dispose();
        finds.Dispose();
    }

    private async Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit, Guard? guard)
    {
        var earlier = link.LastFault;
        var isQueueFull = finds.CurrentCount == 0 && Volatile.Read(ref waiting) >= MostWaitingFinds;
        if (isQueueFull)
        {
            throw link.Overloaded();
        }

        Interlocked.Increment(ref waiting);
        await finds.WaitAsync();
        Interlocked.Decrement(ref waiting);
        try
        {
            // Those who queued behind a failure would only wait for the same failure.
            if (link.LastFault != earlier)
            {
                throw link.Down();
            }

            Guard[] guards = guard is null ? [] : [guard];
            var (keys, fault) = await link.CallAsync(() => database.FindAsync(term, after, before, limit, guards));
            return keys ?? throw link.ErrorOfRead(fault, guard);
        }
        finally
        {
            finds.Release();
        }
    }

    /// <summary>Its calls share the batches of all others.</summary>
    private sealed class View(BatchingStore store, Guard guard) : IStore
    {
        public string Name => store.Name;

        public IStore Under(Guard other) => store.Under(other);

        public Task<Row?> GetAsync(RowKey key) => store.reads.GetAsync(key, guard);

        public Task<WriteOutcome> WriteAsync(Write write) => store.writes.WriteAsync(write, guard);

        public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
            store.scans.ScanAsync(new Scan(after, before, limit, IsBackwards: false), guard);

        public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
            store.scans.ScanAsync(new Scan(after, before, limit, IsBackwards: true), guard);

        public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
            store.FindAsync(term, after, before, limit, guard);
    }
}
