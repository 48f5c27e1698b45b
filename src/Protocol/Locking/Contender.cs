using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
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
    Rows rows,
    StatusRows statuses,
    TimeProvider clock,
    Timing timing,
    CancellationToken cancellation
)
{
    private readonly long started = clock.GetTimestamp();
    private ConcurrentDictionary<Tag, bool>? ended;
    private Task? resting;

    /// <summary>The call's attempt; null for a single-record call.</summary>
    public Attempt? Self => self;

    /// <summary>For a try of a single-record write, the pauses that all its tries share.</summary>
    public Backoff? Backoff { get; init; }

    // An attempt that has ended never starts again, so each is asked about only until then. Most calls meet none.
    private ConcurrentDictionary<Tag, bool> Ended =>
        LazyInitializer.EnsureInitialized(ref ended, () => new(concurrencyLevel: 1, capacity: 7));

    /// <summary>Begins this call's wait for one row.</summary>
    public Turn TurnAt(RowKey row) => new(this, row, rows, clock, timing);

    /// <summary>
    /// Must return before an attempt locks a key's absence or is told of it. The branches of a call share one write.
    /// </summary>
    public Task RestOnAbsenceAsync() =>
        LazyInitializer.EnsureInitialized(ref resting, () => statuses.RestOnAbsenceAsync(self!));

    /// <summary>
    /// Gives a single write in flight time to finish, before this one fences it. Writes that try again would otherwise
    /// fence each other for ever.
    /// </summary>
    public Task SpareRivalAsync()
    {
        if (Backoff is null)
        {
            return Task.CompletedTask;
        }

        return Backoff.PauseAsync();
    }

    /// <summary>For a single-record call: waits for all who have a lock or a block on a row.</summary>
    /// <returns>True if none of them was live, so that no time has passed and the row need not be read again.</returns>
    public async ValueTask<bool> OutlastAsync(Locks locks)
    {
        if (locks.IsEmpty)
        {
            return true;
        }

        var live = await StillLiveAsync([.. locks.All]);
        await OutlastAsync(live);
        return live.Length == 0;
    }

    /// <summary>Returns once all these attempts have ended. Throws "conflict" if this call gives up first.</summary>
    public async Task OutlastAsync(Attempt[] others)
    {
        var waitingSince = clock.GetTimestamp();
        var poll = timing.FirstPoll;
        while (others.Length > 0)
        {
            // An attempt meets itself if its commit message came twice. To wait would be a deadlock.
            if (others.Contains(self) || IsOutOfTime(others))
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

    private bool IsOutOfTime(Attempt[] others)
    {
        var waited = clock.GetElapsedTime(started);
        if (self is not null)
        {
            // The oldest must not run out of time, however long its call is: it aborts the others at the next look.
            var waitsForOlder = Array.Exists(others, other => !self.Priority.Outranks(other.Priority));
            return waitsForOlder && waited >= timing.AttemptWait;
        }

        // Otherwise a lock that has been dead for hours would fail the first single write that meets it.
        var mayOutlastAll = waited < timing.Patience * 2 && Array.TrueForAll(others, arbiter.SeemsDead);
        return waited >= timing.SingleCallWait && !mayOutlastAll;
    }

    /// <summary>A first attempt gives a younger holder a moment to finish. Later ones wound at once.</summary>
    private bool IsCourtesyOver(long waitingSince)
    {
        var courtesy = self?.Number == 1 ? timing.Courtesy : TimeSpan.Zero;
        return clock.GetElapsedTime(waitingSince) >= courtesy;
    }

    private TimeSpan Doubled(TimeSpan poll) => poll * 2 < timing.LongestPoll ? poll * 2 : timing.LongestPoll;
}
