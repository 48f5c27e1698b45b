using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Locking;

/// <summary>The pauses of one single-record write. Each is about twice the last, which thins out a crowd.</summary>
internal sealed class Backoff(ITagSource tags, TimeProvider clock, Timing timing)
{
    private const int FirstPauseMilliseconds = 4;
    private const int LongestPauseMilliseconds = 512;

    private readonly long started = clock.GetTimestamp();

    // The branches that claim keys share it. If one's change is lost, a pause is only shorter.
    private int lastMilliseconds;

    public bool HasTimeLeft => clock.GetElapsedTime(started) < timing.RetryTime;

    public bool HasPaused => lastMilliseconds > 0;

    /// <summary>Once the time is up, it returns at once.</summary>
    public Task PauseAsync()
    {
        if (!HasTimeLeft)
        {
            return Task.CompletedTask;
        }

        var longest = Math.Clamp(lastMilliseconds * 2, FirstPauseMilliseconds, LongestPauseMilliseconds);
        lastMilliseconds = longest;

        // From half of that to all of it.
        var random = (int)(tags.Next().Value % (uint)(longest / 2));
        return Task.Delay(TimeSpan.FromMilliseconds(longest - random), clock);
    }
}
