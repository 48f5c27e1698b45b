using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Bench.Records;

/// <summary>
/// A cleanup queue for each shard, because silos are added as shards are. With a single queue for many shards, cleanup
/// would fall behind and its cost go uncounted.
/// </summary>
internal sealed class SpreadCleanup : ISuspects, IAsyncDisposable
{
    private readonly CancellationTokenSource stop = new();
    private readonly CleanupQueue[] queues;
    private Task cleaning = Task.CompletedTask;

    public SpreadCleanup(int shards)
    {
        queues = new CleanupQueue[shards];
        for (var shard = 0; shard < shards; shard++)
        {
            queues[shard] = new CleanupQueue(TimeProvider.System, new Timing());
        }
    }

    public void Start(Engine engine)
    {
        cleaning = Task.WhenAll(queues.Select(queue => RunAsync(queue, engine)));
    }

    public void Add(RowKey row) => queues[Random.Shared.Next(queues.Length)].Add(row);

    public void Forget(Tag attempt, Tag status) => queues[0].Forget(attempt, status);

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await cleaning;
        stop.Dispose();
    }

    private Task RunAsync(CleanupQueue queue, Engine engine) =>
        Task.Run(() => queue.RunAsync(engine.Cleaner, engine.Statuses, Console.Error.WriteLine, stop.Token));
}
