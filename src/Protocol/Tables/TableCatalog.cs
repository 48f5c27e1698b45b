using System.Collections.Concurrent;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

/// <summary>The stored table definitions. A definition never changes, so one that was read once stays right.</summary>
internal sealed class TableCatalog(Rows rows)
{
    private readonly ConcurrentDictionary<string, Table> known = new(StringComparer.Ordinal);

    public async ValueTask<Table> GetAsync(string name)
    {
        if (name is not null && known.TryGetValue(name, out var table))
        {
            return table;
        }

        name = Limits.CheckTableName(name);
        var row = await rows.ReadAsync<Table>(RowKey.Of(RowKind.Table, name)) ?? throw Failure.NoTable(name);
        return known.GetOrAdd(name, row.Body);
    }

    /// <summary>Stores the definition if the table is new. Of several at once, the first wins.</summary>
    public async Task<(Table Table, bool Created)> DefineAsync(Table table)
    {
        var created = !known.ContainsKey(table.Name) && await rows.CommitAsync(RowKey.Of(RowKind.Table, table.Name), null, table);
        var stored = created ? known.GetOrAdd(table.Name, table) : await GetAsync(table.Name);
        return stored.MeansTheSameAs(table) ? (stored, created) : throw Failure.TableDiffers(table.Name);
    }
}
