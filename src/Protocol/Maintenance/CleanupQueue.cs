using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>The background cleanup of the Uniqorn paper's section 2.5.1.</summary>
internal sealed class CleanupQueue(TimeProvider clock, Timing timing) : ISuspects
{
    /// <summary>About 8 MB of row keys, and at most 64 MB of the longest entries.</summary>
    public const int Capacity = 65_536;

    // 4,000 commits a second for the whole retention time, in about 25 MB.
    private const int StatusCapacity = 500_000;

    private readonly DelayedQueue<RowKey> suspects = new(Capacity, TimeSpan.Zero, clock);
    private readonly DelayedQueue<(RowKey Row, Tag Seen)> young = new(Capacity, timing.CleanupGrace, clock);
    private readonly DelayedQueue<(Tag Attempt, Tag Status)> finished = new(
        StatusCapacity,
        timing.StatusRetention,
        clock
    );
    private long dropped;

    /// <summary>How many notes found the queue full.</summary>
    public long Dropped => Interlocked.Read(ref dropped);

    public void Add(RowKey row) => CountIfDropped(suspects.TryAdd(row));

    public void Forget(Tag attempt, Tag status) => CountIfDropped(finished.TryAdd((attempt, status)));

    /// <summary>Takes no more suspects. <see cref="RunAsync"/> ends once it has looked at those it has.</summary>
    public void Close() => suspects.Close();

    /// <param name="cleaner">Does the work.</param>
    /// <param name="statuses">Holds the status rows.</param>
    /// <param name="report">Hears of errors other than a shard being down. They do not stop the queue.</param>
    /// <param name="cancellation">Stops it at once.</param>
    public async Task RunAsync(
        Cleaner cleaner,
        StatusRows statuses,
        Action<Exception> report,
        CancellationToken cancellation
    )
    {
        using var stop = CancellationTokenSource.CreateLinkedTokenSource(cancellation);
        var firstLooks = suspects.RunAsync(row => GuardAsync(LookFirstAsync(row)), stop.Token);
        var secondLooks = young.RunAsync(item => GuardAsync(cleaner.CleanAsync(item.Row, item.Seen)), stop.Token);
        var forgetting = finished.RunAsync(
            item => GuardAsync(statuses.DeleteAsync(item.Attempt, item.Status)),
            stop.Token
        );

        // When the suspects end, what waits for a later time is left to the sweep.
        await firstLooks.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await stop.CancelAsync();
        await Task.WhenAll(secondLooks, forgetting).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);

        async Task LookFirstAsync(RowKey row)
        {
            var cleaned = await cleaner.CleanAsync(row);
            if (cleaned.Young is { } seen)
            {
                CountIfDropped(young.TryAdd((row, seen)));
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

    private void CountIfDropped(bool added)
    {
        if (!added)
        {
            Interlocked.Increment(ref dropped);
        }
    }
}
