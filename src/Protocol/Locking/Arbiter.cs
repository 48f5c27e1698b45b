using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Locking;

/// <summary>Decides which attempts may keep their locks.</summary>
internal sealed class Arbiter(StatusRows statuses, TimeProvider clock, Timing timing)
{
    public Contender ForSingleCall() => new(null, this, statuses, clock, timing, CancellationToken.None);

    public Contender For(Attempt attempt, CancellationToken cancellation) => new(attempt, this, statuses, clock, timing, cancellation);

    /// <summary>Aborts the attempts that have gone silent, and those that <paramref name="wounding"/> outranks.</summary>
    /// <returns>The attempts that are still pending.</returns>
    public async Task<Attempt[]> StillLiveAsync(Attempt[] attempts, Attempt? wounding = null)
    {
        var live = await Branches.CollectAsync(attempts.Select(attempt => IsLiveAsync(attempt, wounding)));
        return [.. attempts.Where((_, position) => live[position])];
    }

    private async Task<bool> IsLiveAsync(Attempt attempt, Attempt? wounding)
    {
        if (await statuses.ReadAsync(attempt.Id) is not { Body.Commit: null } status)
        {
            return false;
        }

        // A heartbeat from the future counts as silence too, or a clock set back would keep a dead attempt alive.
        var silent = (clock.GetUtcNow() - status.Body.Time).Duration() > timing.Patience + (timing.PatiencePerAttempt * (attempt.Number - 1));
        var aborts = silent || wounding?.Priority.Outranks(attempt.Priority) == true;
        return !(aborts && await statuses.DeleteAsync(attempt.Id, status.Tag));
    }
}
