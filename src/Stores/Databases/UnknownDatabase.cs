using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.Databases;

/// <summary>Stands in for the database of a shard that the configuration lacks. It is always down.</summary>
internal sealed class UnknownDatabase : IDatabase
{
    public int WriteLanes => 1;

    public Task OpenAsync() => FailAsync<bool>();

    public Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards) =>
        FailAsync<Dictionary<RowKey, Row>>();

    public Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards) => FailAsync<HashSet<RowKey>>();

    public Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards) => FailAsync<List<RowKey>[]>();

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit, Guard[] guards) =>
        FailAsync<IReadOnlyList<RowKey>>();

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    private static Task<T> FailAsync<T>()
    {
        var cause = new IOException("This silo's configuration has no shard of that name. Add it to SpareShards.");
        return Task.FromException<T>(new DatabaseException(DatabaseFault.Down, cause));
    }
}
