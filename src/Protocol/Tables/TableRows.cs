using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Tables;

/// <summary>
/// The stored definitions. One row decides, and every data shard keeps a copy, so that no call depends on a shard
/// that it would not otherwise touch. A copy may lag or be missing, except after <see cref="PublishAsync"/>.
/// </summary>
internal sealed class TableRows(Rows rows, ShardRouter router)
{
    /// <summary>The deciding row or, if its shard is down, the newest copy within reach.</summary>
    public async Task<Table> ReadAsync(string name)
    {
        try
        {
            return (await rows.ReadAsync<Table>(KeyOf(name)))?.Body ?? throw Failure.NoTable(name);
        }
        catch (FailureException failure) when (failure.Code is FailureCode.Unavailable)
        {
            var copies = Array.ConvertAll(router[ShardRole.Data], shard => rows.ReadAsync<Table>(CopyOf(name, shard)));
            await Branches.TryAsync(Branches.JoinAsync(copies));
            return copies.Where(copy => copy.IsCompletedSuccessfully).Select(copy => copy.Result?.Body).MaxBy(table => table?.Revision) ?? throw new FailureException(failure.Code, failure.Message);
        }
    }

    /// <summary>A definition no older than the last one that was published to this shard.</summary>
    public async Task<Table> ReadAtAsync(string name, Shard shard, Table known)
    {
        if (await shard.Store.GetAsync(CopyOf(name, shard)) is { } copy)
        {
            return Table.RevisionOf(copy.Body) > known.Revision ? Table.Decode(copy.Body) : known;
        }

        // The shard was down when the table was defined, or came with a reshard.
        var table = await ReadAsync(name);
        await Branches.TryAsync(rows.PutAsync(CopyOf(name, shard), null, table));
        return table;
    }

    /// <summary>Whether the table exists, and the change would leave it as it is. Copies can tell that while the deciding row is out of reach.</summary>
    public async Task<bool> IsSettledAsync(string name, Func<Table, Table> change) =>
        router.StoreOf(KeyOf(name)).IsDown && await ReadAsync(name) is var table && change(table).IsSameAs(table);

    /// <summary>Stores what <paramref name="change"/> makes of the definition, which is null for a new table.</summary>
    public async Task<(Table Table, bool Created)> ChangeAsync(string name, Func<Table?, Table> change)
    {
        while (true)
        {
            var row = await rows.ReadAsync<Table>(KeyOf(name));
            var next = change(row?.Body);
            if (row is not null && next.IsSameAs(row.Body))
            {
                return (row.Body, false);
            }

            next = next with { Revision = Math.Max(next.Revision, row?.Body.Revision ?? 0) + 1 };
            if (await rows.CommitAsync(KeyOf(name), row?.Tag, next) is not null)
            {
                await Branches.TryAsync(PublishAsync(next));
                return (next, row is null);
            }
        }
    }

    /// <summary>Returns once every data shard has this definition or a later one.</summary>
    public Task PublishAsync(Table table) => Branches.JoinAsync(Array.ConvertAll(router[ShardRole.Data], async shard =>
    {
        var key = CopyOf(table.Name, shard);
        while (await rows.ReadAsync<Table>(key) is var copy && !(copy?.Body.Revision >= table.Revision) && await rows.PutAsync(key, copy?.Tag, table) is null)
        {
            // Someone else wrote the copy meanwhile.
        }
    }));

    /// <summary>After a shard was restored from a backup, a copy may be newer than the deciding row, or have outlived it.</summary>
    public async Task RecoverAsync()
    {
        await foreach (var page in rows.ScanAllAsync(RowKey.StartOf(RowKind.TableCopy), RowKey.EndOf(RowKind.TableCopy)))
        {
            foreach (var key in page)
            {
                var copy = (await rows.ReadAsync<Table>(key))!.Body;
                await ChangeAsync(copy.Name, stored => stored?.Revision >= copy.Revision ? stored : copy);
            }
        }
    }

    public async Task<List<Table>> ListAsync(bool onlyUnfinished)
    {
        List<Table> tables = [];
        await foreach (var page in rows.ScanAllAsync(RowKey.StartOf(RowKind.Table), RowKey.EndOf(RowKind.Table), onlyUnfinished ? Term.Unfinished : null))
        {
            tables.AddRange(await Branches.CollectAsync(page.Select(key => ReadAsync(key.Name))));
        }

        return tables;
    }

    private static RowKey KeyOf(string name) => RowKey.Of(RowKind.Table, name);

    private static RowKey CopyOf(string name, Shard shard) => RowKey.Of(RowKind.TableCopy, name, Limits.StrictUtf8.GetBytes(shard.Name));
}
