using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Protocol.Locking;

/// <summary>Decides which attempts may keep their locks.</summary>
internal sealed class Arbiter(Rows rows, StatusRows statuses, TimeProvider clock, Timing timing)
{
    private readonly Heartbeats heartbeats = new(clock, timing);

    public Contender ForSingleCall(Backoff? backoff = null) =>
        new(null, this, rows, statuses, clock, timing, CancellationToken.None) { Backoff = backoff };

    public Contender For(Attempt attempt, CancellationToken cancellation) =>
        new(attempt, this, rows, statuses, clock, timing, cancellation);

    /// <inheritdoc cref="Heartbeats.SeemsDead"/>
    public bool SeemsDead(Attempt attempt) => heartbeats.SeemsDead(attempt);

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
        if (wounding is not null && wounding.Priority.Outranks(attempt.Priority))
        {
            await statuses.AbortAsync(attempt.Id);
            return false;
        }

        var asked = clock.GetTimestamp();
        var status = await statuses.ReadPendingAsync(attempt.Id);
        if (status is null)
        {
            return false;
        }

        var isSilent = heartbeats.Note(attempt, status, asked);
        if (!isSilent)
        {
            return true;
        }

        // If the row has changed, the attempt may have beaten or committed. It counts as live until the next look.
        var aborted = await statuses.DeleteAsync(attempt.Id, status.Tag);
        return !aborted;
    }
}
