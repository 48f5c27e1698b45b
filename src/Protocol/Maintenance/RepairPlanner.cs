using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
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

/// <summary>Finds out which of a record's keys need a claim. It only reads.</summary>
internal sealed class RepairPlanner(ShardRouter router, KeyIndex index, TableCatalog tables)
{
    /// <summary>
    /// The content with every key marked that needs a claim; the same object if that changes nothing. Null if there
    /// is no record, or it went with its table.
    /// </summary>
    public async Task<Content?> PlanAsync(RecordView view, RepairDepth depth)
    {
        if (view.Content is null)
        {
            return null;
        }

        var table = await tables.GetAsync(view.Address.Table);
        if (view.Content.TableVersion > table.Version)
        {
            table = await tables.ReadAsync(table.Name);
        }

        if (table.HasDropped(view.Content))
        {
            return null;
        }

        var content = table.Upgrade(view.Content);
        if (depth is RepairDepth.Marks)
        {
            return content;
        }

        var missing = await FindMissingAsync(view.Address, content.Keys, depth);
        if (missing.Length == 0)
        {
            return content;
        }

        return content.WithKeys(content.AllKeys(), isUnclaimed: key => content.Marks(key) || missing.Contains(key));
    }

    /// <summary>Whether the content has a marked key that no other record holds.</summary>
    public async Task<bool> AnyMarkIsFreeAsync(RecordAddress record, Content content)
    {
        var marked = content.Unclaimed.Where(key => !key.IsUnderivable);
        var lookups = await Branches.CollectAsync(marked.Select(key => index.LookUpAsync(new KeyAddress(record, key))));
        return Array.Exists(lookups, lookup => lookup.Holder is null || lookup.Holder.Address == record);
    }

    /// <summary>
    /// A rebuild must not wait for other index shards, which may be lost too. But a key that moves to or from the one
    /// that it fills is its business, so it waits for that key's other shard.
    /// </summary>
    public bool IsLeftOut(RecordAddress record, Key key, RepairDepth depth)
    {
        var isRebuild = depth is RepairDepth.Claims;
        if (!isRebuild)
        {
            return false;
        }

        var holders = router.Current.HoldersOf(new KeyAddress(record, key).ToRowKey());
        return Array.TrueForAll(holders, shard => shard.Store.IsDown);
    }

    /// <returns>Those of the record's keys that a lookup would not lead to it.</returns>
    private async Task<Key[]> FindMissingAsync(RecordAddress record, Key[] held, RepairDepth depth)
    {
        var sought = Array.FindAll(held, key => !IsLeftOut(record, key, depth));
        var holders = await Branches.CollectAsync(sought.Select(key => index.HolderBesideAsync(record, key)));
        return [.. sought.Where((_, position) => holders[position] != record.Id)];
    }
}
