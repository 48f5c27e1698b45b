using System.Threading.Channels;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>A bounded queue that hands each item to a worker a fixed time after it came. When full, it drops new items.</summary>
internal sealed class DelayedQueue<T>(int capacity, TimeSpan delay, TimeProvider clock)
{
    // Enough at once to share the stores' batches, and too few to crowd callers out of them.
    private const int ItemsAtOnce = 64;

    private readonly Channel<(T Item, long Added)> items = Channel.CreateBounded<(T, long)>(new BoundedChannelOptions(capacity) { SingleReader = true });

    public bool TryAdd(T item) => items.Writer.TryWrite((item, clock.GetTimestamp()));

    /// <summary>Takes no more items. <see cref="RunAsync"/> ends after the last.</summary>
    public void Close() => items.Writer.TryComplete();

    public async Task RunAsync(Func<T, Task> workAsync, CancellationToken cancellation)
    {
        while (await items.Reader.WaitToReadAsync(cancellation))
        {
            List<Task> work = [];
            var wait = TimeSpan.Zero;
            while (work.Count < ItemsAtOnce && items.Reader.TryPeek(out var next) && (wait = delay - clock.GetElapsedTime(next.Added)) <= TimeSpan.Zero)
            {
                items.Reader.TryRead(out _);
                work.Add(workAsync(next.Item));
            }

            // Waiting a little longer than needed lets items that are due together go together.
            await (work.Count > 0 ? Task.WhenAll(work) : Task.Delay(wait + (delay / 100), clock, cancellation));
            cancellation.ThrowIfCancellationRequested();
        }
    }
}
