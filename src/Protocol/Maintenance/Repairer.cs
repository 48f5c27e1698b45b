using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>
/// Makes one record hold the keys that its value has. It is an update that keeps the value and the ETag. A key that
/// another record holds stays marked, for a person to resolve: repair never picks a loser.
/// </summary>
internal sealed class Repairer(
    RecordRows records,
    RepairPlanner planner,
    KeyClaimer claimer,
    TableCatalog tables,
    Arbiter arbiter,
    ISuspects suspects,
    TimeProvider clock,
    Timing timing
)
{
    /// <returns>The number of keys that it claimed. Throws "conflict" if it must be run again.</returns>
    public async Task<int> RepairAsync(RecordAddress address, RepairDepth depth)
    {
        var view = await records.ViewAsync(address);
        var contender = arbiter.ForSingleCall();
        var wanted = await planner.PlanAsync(view, depth);
        var isSound = wanted is { AwaitsRepair: false } && !MustRewrite(view, wanted, depth);
        if (view.Row is null || isSound)
        {
            return 0;
        }

        if (!view.Locks.IsEmpty)
        {
            view = await records.ReadUnlockedAsync(address, contender);
            wanted = await planner.PlanAsync(view, depth);
        }

        if (wanted is null)
        {
            await FencePlaceholderAsync(view);
            return 0;
        }

        var claimed = await ClaimMarkedAsync(view, wanted, depth, contender);
        if (claimed.Length == 0 && !MustRewrite(view, wanted, depth))
        {
            return 0;
        }

        var after = wanted.WithKeys(wanted.AllKeys(), isUnclaimed: key => wanted.Marks(key) && !claimed.Contains(key));
        var stored = await records.PutAsync(view, new RecordRow(after, Locks.None));
        if (stored is null)
        {
            suspects.AddAll(address.Table, claimed);
            throw Failure.Conflict();
        }

        suspects.AddAll(address.Table, view.Content.KeysNotIn(after));
        return claimed.Length;
    }

    /// <summary>
    /// Whether the row must be written even if no key is claimed: to change its content, or as a fence.
    /// </summary>
    private static bool MustRewrite(RecordView view, Content wanted, RepairDepth depth) =>
        depth is RepairDepth.Claims || !ReferenceEquals(wanted, view.Content);

    /// <summary>The create that stored it may go by an older definition, or count on a claim that is lost.</summary>
    private async Task FencePlaceholderAsync(RecordView view)
    {
        // A healthy create is done after this, and then the fence is refused.
        await Task.Delay(timing.Courtesy, clock);
        if (view.Row is null)
        {
            return;
        }

        var removed = await records.DeleteAsync(view);
        if (!removed)
        {
            throw Failure.Conflict();
        }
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
