using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.Batching;

/// <summary>One database as a store: calls that wait for it at the same time share a statement and a commit.</summary>
internal sealed class BatchingStore : IStore, IAsyncDisposable
{
    private readonly IDatabase database;
    private readonly ShardLink link;
    private readonly ReadBatcher reads;
    private readonly WriteBatcher writes;

    public BatchingStore(string name, IDatabase database, TimeSpan timeout, ILogger logger)
    {
        this.database = database;
        link = new ShardLink(name, timeout, logger);
        reads = new ReadBatcher(database, link);
        writes = new WriteBatcher(database, link);
    }

    public Task<Row?> GetAsync(RowKey key) => reads.GetAsync(key);

    public Task<WriteOutcome> WriteAsync(Write write) => writes.WriteAsync(write);

    public async Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        (await link.CallAsync(() => database.ScanAsync(after, before, limit))).Result ?? throw link.Down();

    public async ValueTask DisposeAsync()
    {
        await database.DisposeAsync();
        writes.Dispose();
    }
}
