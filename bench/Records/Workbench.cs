using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores.Batching;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Bench.Records;

/// <summary>The coordinators and the batching without a silo, over databases that a measurement wraps or stands in for.</summary>
internal sealed class Workbench : ISuspects, IAsyncDisposable
{
    private readonly CancellationTokenSource stop = new();
    private BatchingStore[] stores = [];
    private CleanupQueue[] queues = [];
    private Task cleaning = Task.CompletedTask;

    public Engine Engine { get; private set; } = null!;

    public GrainRecords Records { get; private set; } = null!;

    public static async Task<Workbench> StartAsync(IEnumerable<IDatabase> databases, bool cleansUp = true)
    {
        var bench = new Workbench { stores = [.. databases.Select((database, number) => new BatchingStore($"d{number}", database, TimeSpan.FromMinutes(1), NullLogger.Instance))] };
        await Task.WhenAll(bench.stores.Select(store => store.OpenAsync()));
        Shard[] shards = [.. Enum.GetValues<ShardRole>().SelectMany(_ => bench.stores, (role, store) => new Shard(store.Name, role, store))];
        var layout = await new Deployment(shards, localIndex: false, new RandomTagSource()).OpenAsync();
        var engine = bench.Engine = new Engine(new ShardRouter(shards).Open(layout), TimeProvider.System, new RandomTagSource(), bench, new Timing());
        var boundary = new Boundary(engine, new Admission(int.MaxValue));
        await new TableGrain(boundary).DefineAsync(GrainRecords.Definition("t", keys: 2));
        bench.Records = new GrainRecords([new RecordGrain(boundary)], "t");

        // Silos are added as shards are. With a single queue for many shards, cleanup would fall behind and its cost go uncounted.
        bench.queues = Array.ConvertAll(bench.stores, _ => new CleanupQueue(TimeProvider.System, new Timing()));
        bench.cleaning = Task.WhenAll(bench.queues.Where(_ => cleansUp).Select(queue => Task.Run(() => queue.RunAsync(engine.Cleaner, engine.Statuses, Console.Error.WriteLine, bench.stop.Token))));
        return bench;
    }

    public void Add(RowKey row) => queues[Random.Shared.Next(queues.Length)].Add(row);

    public void Forget(Tag attempt, Tag status) => queues[0].Forget(attempt, status);

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await cleaning;
        await Task.WhenAll(stores.Select(store => store.DisposeAsync().AsTask()));
        stop.Dispose();
    }
}

/// <summary>A database that awaits something before each batch, given its number of rows and whether it is flushed.</summary>
internal sealed class WatchedDatabase(IDatabase inner, Func<int, bool, Task> beforeAsync) : IDatabase
{
    public int WriteLanes => inner.WriteLanes;

    public Task OpenAsync() => inner.OpenAsync();

    public async Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys)
    {
        await beforeAsync(keys.Length, false);
        return await inner.ReadAsync(keys);
    }

    public async Task<HashSet<RowKey>> WriteAsync(Write[] writes)
    {
        await beforeAsync(writes.Length, Array.Exists(writes, write => write.Flush));
        return await inner.WriteAsync(writes);
    }

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) => inner.ScanAsync(after, before, limit);

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) => inner.FindAsync(term, after, before, limit);

    public ValueTask DisposeAsync() => inner.DisposeAsync();
}
