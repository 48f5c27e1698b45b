using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>
/// Makes one record hold the keys that its value has. It is an update that keeps the value and the ETag. A key that
/// another record holds stays marked, for a person to resolve: repair never picks a loser. A record of a dropped
/// table is deleted.
/// </summary>
internal sealed class Repairer(
    RecordRows records,
    RepairPlanner planner,
    KeyClaimer claimer,
    TableCatalog tables,
    RecordHolds holds,
    Arbiter arbiter,
    ISuspects suspects,
    TimeProvider clock,
    Timing timing
)
{
    /// <summary>Throws "conflict" if it must be run again.</summary>
    public async Task<Visit> RepairAsync(RecordAddress address, RepairDepth depth, CancellationToken cancellation)
    {
        var view = await records.ViewAsync(address);
        var wanted = await planner.PlanAsync(view, depth);
        if (view.Row is null || !await HasWorkAsync(view, wanted, depth))
        {
            return Visit.Nothing;
        }

        try
        {
            return await RepairUnlockedAsync(view, wanted, depth);
        }
        catch (FailureException failure) when (failure.Code is FailureCode.Conflict)
        {
            return await holds.HoldAsync(address, hold => RepairHeldAsync(hold, depth), cancellation);
        }
    }

    /// <summary>
    /// Whether the row must be written even if no key is claimed: to change its content, or as a fence.
    /// </summary>
    private static bool MustRewrite(RecordView view, Content wanted, RepairDepth depth) =>
        depth is RepairDepth.Claims || !ReferenceEquals(wanted, view.Content);

    /// <summary>
    /// Whether the row has a mark that the record has not: in an intent, or in the content that one has replaced. If
    /// that transaction has died, the mark keeps its key violated until the intent is resolved.
    /// </summary>
    private static bool HasLeftoverMark(RecordView view, Content wanted) =>
        view.Intent is not null && view.Row!.Body.MarkedKeys().Any(key => !wanted.Marks(key));

    /// <summary>A mark whose key another record holds stays as it is, and is no reason to disturb its record.</summary>
    private async Task<bool> HasWorkAsync(RecordView view, Content? wanted, RepairDepth depth)
    {
        if (wanted is null || MustRewrite(view, wanted, depth) || HasLeftoverMark(view, wanted))
        {
            return true;
        }

        return wanted.AwaitsRepair && await planner.AnyMarkIsFreeAsync(view.Address, wanted);
    }

    /// <summary>As a single write would, which is enough for all but a busy record.</summary>
    private async Task<Visit> RepairUnlockedAsync(RecordView view, Content? wanted, RepairDepth depth)
    {
        var contender = arbiter.ForSingleCall();
        if (!view.Locks.IsEmpty)
        {
            view = await records.ReadUnlockedAsync(view.Address, contender);
            wanted = await planner.PlanAsync(view, depth);
        }

        if (wanted is null)
        {
            return await RemoveAsync(view);
        }

        return await ClaimAndStoreAsync(view, wanted, Locks.None, depth, contender);
    }

    private async Task<Visit> RepairHeldAsync(Hold hold, RepairDepth depth)
    {
        // If the row is a placeholder, the lock has fenced it.
        var wanted = await planner.PlanAsync(hold.View, depth);
        if (wanted is not null)
        {
            return await ClaimAndStoreAsync(hold.View, wanted, hold.Others, depth, hold.Contender);
        }

        return hold.View.Content is null ? Visit.Nothing : await RemoveAsync(hold.View);
    }

    private async Task<Visit> ClaimAndStoreAsync(
        RecordView view,
        Content wanted,
        Locks remainingLocks,
        RepairDepth depth,
        Contender contender
    )
    {
        var claimed = await ClaimMarkedAsync(view, wanted, depth, contender);
        if (claimed.Length == 0 && !MustRewrite(view, wanted, depth))
        {
            return Visit.Nothing;
        }

        var after = wanted.WithKeys(wanted.AllKeys(), isUnclaimed: key => wanted.Marks(key) && !claimed.Contains(key));
        var stored = await records.PutAsync(view, new RecordRow(after, remainingLocks));
        if (stored is null)
        {
            suspects.AddAll(view.Address, claimed);
            throw Failure.Conflict();
        }

        suspects.AddAll(view.Address, view.Content.KeysNotIn(after));
        return new Visit([.. claimed.Select(_ => JobCounts.KeysClaimed)]);
    }

    /// <summary>
    /// Deletes a record of a dropped table, or a placeholder. The create that stored that may go by an older
    /// definition, or count on a claim that is lost.
    /// </summary>
    private async Task<Visit> RemoveAsync(RecordView view)
    {
        if (view.Row is null)
        {
            return Visit.Nothing;
        }

        if (view.Content is null)
        {
            // A healthy create is done after this, and then the fence is refused.
            await Task.Delay(timing.Courtesy, clock);
        }
        else
        {
            await tables.AnnounceDropAsync(view.Address.Table);
        }

        var removed = await records.DeleteAsync(view);
        if (!removed)
        {
            throw Failure.Conflict();
        }

        return view.Content is null ? Visit.Nothing : new Visit([JobCounts.Removed]);
    }

    /// <returns>The marked keys that it could claim.</returns>
    private async Task<Key[]> ClaimMarkedAsync(RecordView view, Content wanted, RepairDepth depth, Contender contender)
    {
        var table = await tables.GetAsync(view.Address.Table);
        var claimant = new Claimant(table, view.Address.Id, view.Row!.Tag);
        var isClaimed = await Branches.CollectAsync(wanted.Unclaimed.Select(TryClaimAsync));
        return [.. wanted.Unclaimed.Where((_, position) => isClaimed[position])];

        async Task<bool> TryClaimAsync(Key key)
        {
            var wasDropped = table.RuleOf(key) is null;
            if (planner.IsLeftOut(view.Address, key, depth) || key.IsUnderivable || wasDropped)
            {
                return false;
            }

            var clash = await claimer.ClaimAsync(key, claimant, contender);
            return clash is null;
        }
    }
}
