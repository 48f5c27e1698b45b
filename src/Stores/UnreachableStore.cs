using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores;

/// <summary>
/// Stands in for a shard that cannot be reached, or must not be used: every call fails with the cause.
/// </summary>
internal sealed class UnreachableStore(string name, Func<Exception> cause) : IStore
{
    public string Name => name;

    public bool IsDown => true;

    public IStore Under(Guard guard) => this;

    public Task<Row?> GetAsync(RowKey key) => FailAsync<Row?>();

    public Task<WriteOutcome> WriteAsync(Write write) => FailAsync<WriteOutcome>();

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        FailAsync<IReadOnlyList<RowKey>>();

    public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
        FailAsync<IReadOnlyList<RowKey>>();

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        FailAsync<IReadOnlyList<RowKey>>();

    private Task<T> FailAsync<T>() => Task.FromException<T>(cause());
}
