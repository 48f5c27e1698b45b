using System.Threading.Channels;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>
/// A bounded queue that hands each item to a worker a fixed time after it came. When full, it drops new items.
/// </summary>
internal sealed class DelayedQueue<T>(int capacity, TimeSpan delay, TimeProvider clock)
{
    // Enough at once to share the stores' batches, and too few to crowd callers out of them.
    private const int ItemsAtOnce = 64;

    private readonly Channel<Entry> items = Channel.CreateBounded<Entry>(
        new BoundedChannelOptions(capacity) { SingleReader = true }
    );

    public bool TryAdd(T item) => items.Writer.TryWrite(new Entry(item, Added: clock.GetTimestamp()));

    /// <summary>Takes no more items. <see cref="RunAsync"/> ends after the last.</summary>
    public void Close() => items.Writer.TryComplete();

    public async Task RunAsync(Func<T, Task> workAsync, CancellationToken cancellation)
    {
        while (await items.Reader.WaitToReadAsync(cancellation))
        {
            var work = StartDue(workAsync, out var untilNext);
            if (work.Count > 0)
            {
                await Task.WhenAll(work);
            }
            else
            {
                // Waiting a little longer than needed lets items that are due together go together.
                await Task.Delay(untilNext + (delay / 100), clock, cancellation);
            }

            cancellation.ThrowIfCancellationRequested();
        }
    }

    /// <summary>
    /// Starts the work on the items that are due. If there are none, it says how long the first has to wait.
    /// </summary>
    private List<Task> StartDue(Func<T, Task> workAsync, out TimeSpan untilNext)
    {
        List<Task> work = [];
        untilNext = TimeSpan.Zero;
        while (work.Count < ItemsAtOnce && items.Reader.TryPeek(out var next))
        {
            untilNext = delay - clock.GetElapsedTime(next.Added);
            if (untilNext > TimeSpan.Zero)
            {
                break;
            }

            items.Reader.TryRead(out _);
            work.Add(workAsync(next.Item));
        }

        return work;
    }

    private readonly record struct Entry(T Item, long Added);
}
