using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

/// <summary>
/// One call's conduct towards the attempts in its way: Madaba's wound-wait. An attempt aborts younger holders and
/// waits for older ones, so the oldest always gets through (T3). A single-record call has no attempt, and yields to
/// all. Anyone may abort an attempt whose heartbeats have stopped.
/// </summary>
internal sealed class Contender(Attempt? self, Arbiter arbiter, StatusRows statuses, TimeProvider clock, Timing timing, CancellationToken cancellation)
{
    /// <summary>The first attempts go without a block, which costs a write.</summary>
    public const int FirstAttemptWithBlock = 3;

    private readonly long started = clock.GetTimestamp();
    private ConcurrentDictionary<Tag, bool>? known;

    // An attempt that has ended never starts again, so each is asked about only until then.
    private ConcurrentDictionary<Tag, bool> Ended => LazyInitializer.EnsureInitialized(ref known, () => new(concurrencyLevel: 1, capacity: 7));

    /// <summary>Deals with the locks that stand in the way.</summary>
    /// <param name="locks">The row's locks.</param>
    /// <param name="mode">How the row is wanted.</param>
    /// <param name="storeAsync">Stores other locks in the row, for the block; false if the row has changed.</param>
    /// <returns>The locks without those of ended attempts, or null if time has passed and the row must be read again.</returns>
    public async ValueTask<Locks?> ClearAsync(Locks locks, LockMode mode, Func<Locks, Task<bool>>? storeAsync = null)
    {
        if (locks.IsEmpty || locks.InTheWayOf(self, mode) is not [_, ..] others)
        {
            return locks;
        }

        var live = await StillLiveAsync(others);
        if (live.Length == 0)
        {
            return locks.Without(others);
        }

        // The block goes in before anyone is aborted or waited for, or a newcomer could slip into the gap for ever.
        if (!WantsBlock(locks.Block, [.. others.Except(live)]) || await storeAsync!(locks with { Block = self }))
        {
            await OutlastAsync(live);
        }

        return null;
    }

    /// <summary>Returns once all these attempts have ended. Throws "conflict" if this call gives up first.</summary>
    public async Task OutlastAsync(Attempt[] others)
    {
        var since = clock.GetTimestamp();
        var courtesy = self?.Number == 1 ? timing.Courtesy : TimeSpan.Zero;
        for (var poll = timing.FirstPoll; others.Length > 0; poll = poll * 2 < timing.LongestPoll ? poll * 2 : timing.LongestPoll)
        {
            if (others.Contains(self) || clock.GetElapsedTime(started) >= (self is null ? timing.SingleCallWait : timing.AttemptWait))
            {
                throw Failure.Conflict();
            }

            await Task.Delay(poll, clock, cancellation);

            // An attempt that was aborted meanwhile must not take others with it.
            if (self is not null && clock.GetElapsedTime(since) >= courtesy)
            {
                await statuses.EnsurePendingAsync(self);
            }

            others = await StillLiveAsync(others, wounds: clock.GetElapsedTime(since) >= courtesy);
        }
    }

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

    private bool WantsBlock(Attempt? block, Attempt[] gone) =>
        self is { Number: >= FirstAttemptWithBlock } && block != self && (block is null || !block.Priority.Outranks(self.Priority) || gone.Contains(block));
}
