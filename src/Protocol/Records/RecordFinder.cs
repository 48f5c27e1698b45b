using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>The Uniqorn paper's reads, by id and by key. They take no lock, write nothing and never wait.</summary>
internal sealed class RecordFinder(
    RecordRows records,
    KeyIndex index,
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
        RecordView? holder;
        try
        {
            var lookup = await index.LookUpAsync(key);
            holder = lookup.Holder;
            if (lookup.IsGarbage)
            {
                suspects.Add(key.ToRowKey());
            }
        }
        catch (FailureException failure) when (local.StandsIn(key, failure))
        {
            holder = await local.LookUpAsync(key);
        }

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
}
