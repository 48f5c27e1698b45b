using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Locking;

/// <summary>Decides which attempts may keep their locks.</summary>
internal sealed class Arbiter(StatusRows statuses, TimeProvider clock, Timing timing)
{
    public Contender ForSingleCall() => new(null, this, statuses, clock, timing, CancellationToken.None);

    public Contender For(Attempt attempt, CancellationToken cancellation) =>
        new(attempt, this, statuses, clock, timing, cancellation);

    /// <summary>
    /// Aborts the attempts that have gone silent, and those that <paramref name="wounding"/> outranks.
    /// </summary>
    /// <returns>The attempts that are still pending.</returns>
    public async Task<Attempt[]> StillLiveAsync(Attempt[] attempts, Attempt? wounding = null)
    {
        var isLive = await Branches.CollectAsync(attempts.Select(attempt => SurvivesAsync(attempt, wounding)));
        return [.. attempts.Where((_, position) => isLive[position])];
    }

    private async Task<bool> SurvivesAsync(Attempt attempt, Attempt? wounding)
    {
        var status = await statuses.ReadPendingAsync(attempt.Id);
        if (status is null)
        {
            return false;
        }

        var isOutranked = wounding is not null && wounding.Priority.Outranks(attempt.Priority);
        if (IsSilent(attempt, status.Body) || isOutranked)
        {
            // If the row has changed, the attempt may have beaten or committed. It counts as live until the next look.
            var aborted = await statuses.DeleteAsync(attempt.Id, status.Tag);
            return !aborted;
        }

        return true;
    }

    private bool IsSilent(Attempt attempt, Status status)
    {
        // A heartbeat from the future counts as silence too, or a clock set back would keep a dead attempt alive.
        var silence = (clock.GetUtcNow() - status.Time).Duration();
        var patience = timing.Patience + (timing.PatiencePerAttempt * (attempt.Number - 1));
        return silence > patience;
    }
}
