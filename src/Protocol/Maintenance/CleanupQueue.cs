using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>The background cleanup of the Uniqorn paper's section 2.5.1.</summary>
internal sealed class CleanupQueue(TimeProvider clock, Timing timing) : ISuspects
{
    /// <summary>About 8 MB of row keys.</summary>
    public const int Capacity = 65_536;

    // 4,000 commits a second for the whole retention time, in about 25 MB.
    private const int StatusCapacity = 500_000;

    private readonly DelayedQueue<RowKey> suspects = new(Capacity, TimeSpan.Zero, clock);
    private readonly DelayedQueue<(RowKey Row, Tag Seen)> young = new(Capacity, timing.CleanupGrace, clock);
    private readonly DelayedQueue<(Tag Attempt, Tag Status)> finished = new(StatusCapacity, timing.StatusRetention, clock);
    private long dropped;

    /// <summary>How many notes found the queue full.</summary>
    public long Dropped => Interlocked.Read(ref dropped);

    public void Add(RowKey row) => Count(suspects.TryAdd(row));

    public void Forget(Tag attempt, Tag status) => Count(finished.TryAdd((attempt, status)));

    /// <summary>Takes no more suspects. <see cref="RunAsync"/> ends once it has looked at those it has.</summary>
    public void Close() => suspects.Close();

    /// <param name="cleaner">Does the work.</param>
    /// <param name="statuses">Holds the status rows.</param>
    /// <param name="report">Hears of errors other than a shard being down. They do not stop the queue.</param>
    /// <param name="cancellation">Stops it at once.</param>
    public async Task RunAsync(Cleaner cleaner, StatusRows statuses, Action<Exception> report, CancellationToken cancellation)
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var later = Task.WhenAll(
            young.RunAsync(item => GuardAsync(cleaner.CleanAsync(item.Row, item.Seen)), stop.Token),
            finished.RunAsync(item => GuardAsync(statuses.DeleteAsync(item.Attempt, item.Status)), stop.Token));
        await suspects.RunAsync(row => GuardAsync(CleanAsync(row)), stop.Token).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await stop.CancelAsync();
        await later.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        async Task CleanAsync(RowKey row)
        {
            if ((await cleaner.CleanAsync(row)).Young is { } seen)
            {
                Count(young.TryAdd((row, seen)));
            }
        }

        async Task GuardAsync(Task work)
        {
            try
            {
                await Branches.TryAsync(work);
            }
            catch (Exception error)
            {
                report(error);
            }
        }
    }

    private void Count(bool added)
    {
        if (!added)
        {
            Interlocked.Increment(ref dropped);
        }
    }
}
