using System.Diagnostics;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores;

/// <summary>A shard's store behind its gate. The calls that pass are traced.</summary>
internal sealed class GatedStore(ShardGate gate, IStore store) : IStore
{
    public string Name => gate.Name;

    public bool IsDown => gate.IsDown;

    public void Close(string problem) => gate.Close(problem);

    public IStore Under(Guard guard) => new GatedStore(gate, store.Under(guard));

    public Task<Row?> GetAsync(RowKey key) => PassAsync("get", key, () => store.GetAsync(key));

    public Task<WriteOutcome> WriteAsync(Write write) =>
        PassAsync(OperationOf(write), write.Key, () => store.WriteAsync(write));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        PassAsync("scan", after, () => store.ScanAsync(after, before, limit));

    public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
        PassAsync("scan", after, () => store.ScanBackwardsAsync(after, before, limit));

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        PassAsync("find", after, () => store.FindAsync(term, after, before, limit));

    private static string OperationOf(Write write)
    {
        if (write.IsAppend)
        {
            return "append";
        }

        if (write.IsInsert())
        {
            return "insert";
        }

        return write.IsDelete() ? "delete" : "replace";
    }

    private Task<T> PassAsync<T>(string operation, RowKey key, Func<Task<T>> callAsync)
    {
        if (gate.IsUnchecked)
        {
            return OpenAndCallAsync(callAsync);
        }

        if (gate.IsDown)
        {
            return Task.FromException<T>(gate.Refusal());
        }

        if (Activity.Current is { Recorded: true, IsStopped: false })
        {
            return TraceAsync(operation, key, callAsync);
        }

        return callAsync();
    }

    private async Task<T> OpenAndCallAsync<T>(Func<Task<T>> callAsync)
    {
        await gate.OpenOrCloseAsync();
        return await callAsync();
    }

    private async Task<T> TraceAsync<T>(string operation, RowKey key, Func<Task<T>> callAsync)
    {
        using var span = Tracing.Source.StartActivity($"{operation} {key.Kind}", ActivityKind.Client);
        span?.SetTag("db.operation.name", operation);
        span?.SetTag("uniqorn.shard", Name);
        var call = callAsync();
        var status = ActivityStatusCode.Error;
        try
        {
            var result = await call;
            if (result is not WriteOutcome.Unknown)
            {
                status = ActivityStatusCode.Unset;
            }

            return result;
        }
        finally
        {
            span?.SetStatus(status);
        }
    }
}
