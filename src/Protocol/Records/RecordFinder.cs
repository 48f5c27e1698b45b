using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>The Uniqorn paper's reads, by id and by key. They take no lock, write nothing and never wait.</summary>
internal sealed class RecordFinder(
    RecordRows records,
    KeyIndex index,
    KeyHints hints,
    LocalIndex local,
    TableCatalog tables,
    ISuspects suspects
)
{
    public async Task<RecordView> GetAsync(Table table, string id)
    {
        var address = new RecordAddress(table.Name, Limits.CheckId(id));
        var view = await records.ViewAsync(address);
        await tables.ConfirmExistsAsync(table, address);
        return view;
    }

    /// <returns>The record that holds the key, or null.</returns>
    public async Task<RecordView?> FindAsync(Table table, KeyAddress key)
    {
        var holder = await FollowHintAsync(key) ?? await LookUpAsync(key);
        if (holder is null)
        {
            await tables.ConfirmMissAsync(table, key);
        }
        else
        {
            await tables.ConfirmExistsAsync(table, holder.Address);
        }

        return holder;
    }

    public void ForgetHolderOf(KeyAddress key) => hints.Remove(key);

    /// <summary>A record that holds the key is its only holder (K1), whatever led to it.</summary>
    private async ValueTask<RecordView?> FollowHintAsync(KeyAddress key)
    {
        if (hints.Find(key) is not { } id)
        {
            return null;
        }

        try
        {
            var view = await records.ViewAsync(new RecordAddress(key.Table, id));
            if (view.Content.Holds(key.Key))
            {
                return view;
            }
        }
        catch (FailureException)
        {
            // The key may have moved on to a shard that is up.
        }

        hints.Remove(key);
        return null;
    }

    private async ValueTask<RecordView?> LookUpAsync(KeyAddress key)
    {
        Lookup lookup;
        try
        {
            lookup = await index.LookUpAsync(key);
        }
        catch (FailureException failure) when (local.StandsIn(key, failure))
        {
            return await local.LookUpAsync(key);
        }

        if (lookup.IsGarbage)
        {
            suspects.Add(key.ToRowKey());
        }

        if (lookup.Holder is not null)
        {
            hints.Add(key, lookup.Holder.Address.Id);
        }

        return lookup.Holder;
    }
}
