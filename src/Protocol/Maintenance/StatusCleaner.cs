using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>
/// Aborts an attempt that has been silent for long, and finishes a commit that its coordinator did not.
/// </summary>
internal sealed class StatusCleaner(
    StatusRows statuses,
    RecordRows records,
    LockReleaser releaser,
    CounterCoordinator counters,
    ISuspects suspects,
    TimeProvider clock
)
{
    // No clock is this far out, so no repeated commit message can still need a status row of this age.
    private static readonly TimeSpan SurelyOld = TimeSpan.FromDays(1);

    public async Task<Cleaned> CleanAsync(Tag attempt, Tag? seenLongAgo)
    {
        var status = await statuses.ReadAsync(attempt);
        if (status is null)
        {
            return Cleaned.Nothing;
        }

        if (status.Body.CommitId is { } commit)
        {
            return await FinishAsync(attempt, commit, status);
        }

        if (status.Tag != seenLongAgo)
        {
            return Cleaned.NotYet(status.Tag);
        }

        return new Cleaned(Removed: await statuses.DeleteAsync(attempt, status.Tag));
    }

    private async Task<Cleaned> FinishAsync(Tag attempt, Tag commit, Stored<Status> status)
    {
        // An intent or a reservation that outlived its committed status row would be taken for an aborted one.
        await Chunks.JoinAsync(status.Body.Writes, address => ResolveAsync(attempt, address));
        var settling = Array.ConvertAll(status.Body.Counters, name =>
            counters.SettleAsync(name, commit, committed: true)
        );
        await Branches.JoinAsync(settling);

        // A process that lives for less than the retention time never gets to its notes.
        if (clock.GetUtcNow() - status.Body.Time > SurelyOld)
        {
            return new Cleaned(Removed: await statuses.DeleteAsync(attempt, status.Tag));
        }

        suspects.Forget(attempt, status.Tag);
        return Cleaned.Nothing;
    }

    private async Task ResolveAsync(Tag attempt, RecordAddress address)
    {
        var view = await records.ViewAsync(address);
        Attempt[] committed = [.. view.Locks.All.Where(holder => holder.Id == attempt)];
        await releaser.ReleaseAsync(committed, address, view);
    }
}
