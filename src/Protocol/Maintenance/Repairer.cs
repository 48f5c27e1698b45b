using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>How much a repair distrusts. Each includes those before it.</summary>
internal enum RepairDepth
{
    /// <summary>Brings the record to its table's version, and claims its marked keys.</summary>
    Marks,

    /// <summary>Also claims the keys whose index rows are missing.</summary>
    IndexRows,

    /// <summary>Also fences the record, because a write under way may count on a claim that is lost.</summary>
    Claims,
}

/// <summary>
/// Makes one record hold the keys that its value has. It is an update that keeps the value and the ETag. A key that
/// another record holds stays marked, for a person to resolve: repair never picks a loser.
/// </summary>
internal sealed class Repairer(Rows rows, ShardRouter router, RecordRows records, KeyIndex index, TableCatalog tables, Arbiter arbiter, ISuspects suspects, TimeProvider clock, Timing timing)
{
    /// <returns>The number of keys that it claimed. Throws "conflict" if it must be run again.</returns>
    public async Task<int> RepairAsync(RecordAddress address, RepairDepth depth)
    {
        var (view, contender) = (await records.ViewAsync(address), arbiter.ForSingleCall());
        var wanted = await PlanAsync(view, depth);
        if (view.Row is null || (depth is not RepairDepth.Claims && wanted is { AwaitsRepair: false } && ReferenceEquals(wanted, view.Content)))
        {
            return 0;
        }

        if (!view.Locks.IsEmpty)
        {
            view = await records.ReadUnlockedAsync(() => records.ViewAsync(address), contender);
            wanted = await PlanAsync(view, depth);
        }

        if (wanted is null)
        {
            // A healthy create is done after this, and then the fence is refused.
            await Task.Delay(timing.Courtesy, clock);
            return view.Row is null || await records.RewriteAsync(view, Locks.None) is not null ? 0 : throw Failure.Conflict();
        }

        var claimant = new Claimant(await tables.GetAsync(address.Table), address.Id, view.Row!.Tag);
        var won = await Branches.CollectAsync(wanted.Unclaimed.Select(async key => !IsLeftOut(address, key, depth) && await TryClaimAsync(key, claimant, contender)));
        Key[] claimed = [.. wanted.Unclaimed.Where((_, position) => won[position])];
        if (claimed is [] && depth is not RepairDepth.Claims && ReferenceEquals(wanted, view.Content))
        {
            return 0;
        }

        var after = wanted.WithKeys([.. wanted.Keys, .. wanted.Unclaimed], key => wanted.Marks(key) && !claimed.Contains(key));
        var stored = await rows.PutAsync(address.ToRowKey(), view.Row.Tag, new RecordRow(after, Locks.None)) is not null;
        suspects.AddAll(address.Table, stored ? view.Content.KeysNotIn(after) : claimed);
        return stored ? claimed.Length : throw Failure.Conflict();
    }

    /// <summary>The content with every key marked that needs a claim; the same object if that changes nothing.</summary>
    private async Task<Content?> PlanAsync(RecordView view, RepairDepth depth)
    {
        if (view.Content is null)
        {
            return null;
        }

        var table = await tables.GetAsync(view.Address.Table);
        var content = (view.Content.TableVersion > table.Version ? await tables.ReadAsync(table.Name) : table).Upgrade(view.Content);
        var sought = Array.FindAll(depth is RepairDepth.Marks ? [] : content.Keys, key => !IsLeftOut(view.Address, key, depth));
        var holders = await Branches.CollectAsync(sought.Select(key => index.HolderBesideAsync(view.Address, key)));
        Key[] missing = [.. sought.Where((_, position) => holders[position] != view.Address.Id)];
        return missing is [] ? content : content.WithKeys([.. content.Keys, .. content.Unclaimed], key => content.Marks(key) || missing.Contains(key));
    }

    /// <summary>A rebuild must not wait for other index shards, which may be lost too.</summary>
    private bool IsLeftOut(RecordAddress record, Key key, RepairDepth depth) => depth is RepairDepth.Claims && router.StoreOf(new KeyAddress(record.Table, key).ToRowKey()).IsDown;

    private async Task<bool> TryClaimAsync(Key key, Claimant claimant, Contender contender)
    {
        if (key == Key.Underivable(key.Number) || claimant.Table.RuleOf(key) is null)
        {
            return false;
        }

        try
        {
            await index.ClaimAllAsync([key], claimant, contender);
            return true;
        }
        catch (FailureException failure) when (failure.Code is FailureCode.DuplicateKey)
        {
            return false;
        }
    }
}
