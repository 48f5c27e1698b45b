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
            return await ReadWithoutCopiesAsync(name);
        }
        catch (FailureException failure) when (failure.Code is FailureCode.Unavailable)
        {
            var newest = await ReadNewestCopyAsync(name);

            // A table that a copy shows as dropped may have been defined again, and a miss is never guessed.
            if (newest is null or { IsDropped: true })
            {
                throw;
            }

            return newest;
        }
    }

    public async Task<Table> ReadWithoutCopiesAsync(string name)
    {
        var row = await ReadDecidingAsync(name);
        return row?.Body ?? throw Failure.NoTable(name);
    }

    /// <summary>A definition no older than the last one that was published to this shard.</summary>
    public async Task<Table> ReadAtAsync(Shard shard, Table known)
    {
        var key = CopyOf(known.Name, shard);
        var copy = await shard.Store.GetAsync(key);
        if (copy is not null)
        {
            var revision = Table.RevisionOf(copy.Body);
            if (revision < known.Revision)
            {
                // The shard was down during a change, or that one's silo died.
                await Branches.TryAsync(rows.PutAsync(key, copy.Tag, known));
            }

            return revision > known.Revision ? Table.Decode(copy.Body) : known;
        }

        // The shard was down when the table was defined, or came with a reshard.
        var table = await ReadAsync(known.Name);
        await Branches.TryAsync(rows.PutAsync(key, expected: null, table));
        return table;
    }

    /// <summary>
    /// Whether the deciding row is out of reach, and the copies show that the change would leave the table as it is.
    /// </summary>
    public async Task<bool> CopiesShowNoChangeAsync(string name, Func<Table, Table> change)
    {
        if (!router.StoreOf(KeyOf(name)).IsDown)
        {
            return false;
        }

        // A closed copy may be all that is left here of a key that has been dropped.
        var table = await ReadAsync(name);
        return !table.IsClosed && !table.IsDropped && change(table).IsSameAs(table);
    }

    /// <returns>The deciding row; null if there is no such table.</returns>
    public Task<Stored<Table>?> ReadDecidingAsync(string name) => rows.ReadAsync<Table>(KeyOf(name));

    /// <summary>The write by which a change takes effect.</summary>
    /// <returns>False if the deciding row had changed.</returns>
    public async Task<bool> CommitAsync(Stored<Table>? old, Table next)
    {
        var written = await rows.CommitAsync(KeyOf(next.Name), old?.Tag, next);
        return written is not null;
    }

    /// <summary>Closes or opens a definition, which callers cannot see.</summary>
    /// <returns>The new row, or null if the deciding row had changed.</returns>
    public Task<Stored<Table>?> PutClosedAsync(Stored<Table> old, bool isClosed)
    {
        var next = old.Body with { IsClosed = isClosed, Revision = old.Body.Revision + 1 };
        return rows.PutAsync(KeyOf(next.Name), old.Tag, next);
    }

    /// <summary>Returns once every data shard has this definition or a later one.</summary>
    public Task PublishAsync(Table table)
    {
        var writes = Array.ConvertAll(router[ShardRole.Data], shard => PublishToAsync(shard, table));
        return Branches.JoinAsync(writes);
    }

    /// <summary>Every shard's copy of every definition.</summary>
    public async IAsyncEnumerable<Table> ReadAllCopiesAsync()
    {
        await foreach (var page in rows.ScanAllAsync(RowRange.Of(RowKind.TableCopy)))
        {
            foreach (var key in page)
            {
                var row = await rows.ReadAsync<Table>(key);
                yield return row!.Body;
            }
        }
    }

    /// <summary>The definitions, those of dropped tables included.</summary>
    public async Task<List<Table>> ListAsync(bool onlyUnfinished)
    {
        long? term = onlyUnfinished ? Term.Unfinished : null;
        List<Table> tables = [];
        await foreach (var page in rows.ScanAllAsync(RowRange.Of(RowKind.Table), term))
        {
            tables.AddRange(await Branches.CollectAsync(page.Select(key => ReadAsync(key.Name))));
        }

        return tables;
    }

    private static RowKey KeyOf(string name) => RowKey.Of(RowKind.Table, name);

    private static RowKey CopyOf(string name, Shard shard) =>
        RowKey.Of(RowKind.TableCopy, name, Limits.StrictUtf8.GetBytes(shard.Name));

    private async Task<Table?> ReadNewestCopyAsync(string name)
    {
        var reads = Array.ConvertAll(router[ShardRole.Data], shard => rows.ReadAsync<Table>(CopyOf(name, shard)));
        var copies = await Branches.CollectAnswersAsync(reads);
        return copies.Select(copy => copy?.Body).MaxBy(table => table?.Revision);
    }

    private async Task PublishToAsync(Shard shard, Table table)
    {
        var key = CopyOf(table.Name, shard);
        while (true)
        {
            var copy = await rows.ReadAsync<Table>(key);
            if (copy is not null && copy.Body.Revision >= table.Revision)
            {
                return;
            }

            var written = await rows.PutAsync(key, copy?.Tag, table);
            if (written is not null)
            {
                return;
            }
        }
    }
}
