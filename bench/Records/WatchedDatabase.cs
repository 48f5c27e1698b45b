using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Bench.Records;

/// <summary>Hears of a batch, and may hold it up.</summary>
internal delegate Task BeforeBatch(int rows, bool isFlushed);

/// <summary>A database that awaits something before each batch of reads or writes.</summary>
internal sealed class WatchedDatabase(IDatabase inner, BeforeBatch beforeAsync) : IDatabase
{
    public int WriteLanes => inner.WriteLanes;

    public Task OpenAsync() => inner.OpenAsync();

    public async Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards)
    {
        await beforeAsync(keys.Length, isFlushed: false);
        return await inner.ReadAsync(keys, guards);
    }

    public async Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards)
    {
        var isFlushed = Array.Exists(writes, write => write.Flush);
        await beforeAsync(writes.Length, isFlushed);
        return await inner.WriteAsync(writes, guards);
    }

    public Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards) => inner.ScanAsync(scans, guards);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit, Guard[] guards) =>
        inner.FindAsync(term, after, before, limit, guards);

    public ValueTask DisposeAsync() => inner.DisposeAsync();
}
