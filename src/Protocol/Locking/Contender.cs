using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

/// <summary>
/// One call's conduct towards the attempts in its way: Madaba's wound-wait. An attempt aborts younger holders and
/// waits for older ones, so the oldest always gets through (T3). A single-record call has no attempt, and yields to
/// all. Anyone may abort an attempt whose heartbeats have stopped.
/// </summary>
internal sealed class Contender(
    Attempt? self,
    Arbiter arbiter,
    StatusRows statuses,
    TimeProvider clock,
    Timing timing,
    CancellationToken cancellation
)
{
    /// <summary>The first attempts go without a block, which costs a write.</summary>
    public const int FirstAttemptWithBlock = 3;

    private readonly long started = clock.GetTimestamp();
    private ConcurrentDictionary<Tag, bool>? ended;

    // An attempt that has ended never starts again, so each is asked about only until then. Most calls meet none.
    private ConcurrentDictionary<Tag, bool> Ended =>
        LazyInitializer.EnsureInitialized(ref ended, () => new(concurrencyLevel: 1, capacity: 7));

    /// <summary>
    /// Deals with the locks that stand in the way: it may leave a block, abort their attempts, or wait for them. It
    /// removes no lock from the store; the caller's own write does.
    /// </summary>
    /// <param name="locks">The row's locks.</param>
    /// <param name="mode">How the row is wanted.</param>
    /// <param name="storeAsync">
    /// Stores other locks in the row, for the block; false if the row has changed. Only an attempt needs it.
    /// </param>
    /// <returns>
    /// The locks without those of ended attempts, or null if time has passed and the row must be read again.
    /// </returns>
    public async ValueTask<Locks?> WaitForTurnAsync(
        Locks locks,
        LockMode mode,
        Func<Locks, Task<bool>>? storeAsync = null
    )
    {
        var inTheWay = locks.InTheWayOf(self, mode);
        if (inTheWay.Length == 0)
        {
            return locks;
        }

        var live = await StillLiveAsync(inTheWay);
        if (live.Length == 0)
        {
            return locks.Without(inTheWay);
        }

        // The block goes in before anyone is aborted or waited for, or a newcomer could slip into the gap for ever.
        if (WantsBlock(locks.Block, gone: inTheWay.Except(live)))
        {
            var blocked = await storeAsync!(locks with { Block = self });
            if (!blocked)
            {
                return null;
            }
        }

        await OutlastAsync(live);
        return null;
    }

    /// <summary>Returns once all these attempts have ended. Throws "conflict" if this call gives up first.</summary>
    public async Task OutlastAsync(Attempt[] others)
    {
        var waitingSince = clock.GetTimestamp();
        var poll = timing.FirstPoll;
        while (others.Length > 0)
        {
            // An attempt meets itself if its commit message came twice. To wait would be a deadlock.
            if (others.Contains(self) || IsOutOfTime())
            {
                throw Failure.Conflict();
            }

            await Task.Delay(poll, clock, cancellation);

            // An attempt that was aborted meanwhile must not take others with it.
            if (self is not null && IsCourtesyOver(waitingSince))
            {
                await statuses.EnsurePendingAsync(self);
            }

            others = await StillLiveAsync(others, wounds: IsCourtesyOver(waitingSince));
            poll = Doubled(poll);
        }
    }

    /// <summary>
    /// Aborts those of these attempts that have gone silent and, if it wounds, those that are younger.
    /// </summary>
    /// <returns>The attempts that are still pending.</returns>
    public async Task<Attempt[]> StillLiveAsync(Attempt[] others, bool wounds = false)
    {
        var asked = Array.FindAll(others, other => !Ended.ContainsKey(other.Id));
        var live = await arbiter.StillLiveAsync(asked, wounds ? self : null);
        foreach (var other in asked.Except(live))
        {
            Ended[other.Id] = true;
        }

        return live;
    }

    private bool IsOutOfTime()
    {
        var limit = self is null ? timing.SingleCallWait : timing.AttemptWait;
        return clock.GetElapsedTime(started) >= limit;
    }

    /// <summary>A first attempt gives a younger holder a moment to finish. Later ones wound at once.</summary>
    private bool IsCourtesyOver(long waitingSince)
    {
        var courtesy = self?.Number == 1 ? timing.Courtesy : TimeSpan.Zero;
        return clock.GetElapsedTime(waitingSince) >= courtesy;
    }

    private TimeSpan Doubled(TimeSpan poll) => poll * 2 < timing.LongestPoll ? poll * 2 : timing.LongestPoll;

    /// <summary>A row has one block. It belongs to the oldest attempt that waits.</summary>
    private bool WantsBlock(Attempt? block, IEnumerable<Attempt> gone)
    {
        if (self is null || self.Number < FirstAttemptWithBlock || block == self)
        {
            return false;
        }

        var olderOneWaits = block is not null && block.Priority.Outranks(self.Priority) && !gone.Contains(block);
        return !olderOneWaits;
    }
}
