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

    /// <summary>A definition no older than the last one that was published.</summary>
    /// <param name="choose">Picks the data shard whose copy is read. It must be one that stays.</param>
    /// <param name="known">The definition that the caller has.</param>
    public Task<Table> ReadAtAsync(Func<Routes, Shard> choose, Table known) =>
        rows.InOneEpochAsync((routes, copies) => ReadAtAsync(copies, choose(routes), known));

    /// <summary>
    /// Whether the deciding row is out of reach, and the copies show that the change would leave the table as it is.
    /// </summary>
    public async Task<bool> CopiesShowNoChangeAsync(string name, Func<Table, Table> change)
    {
        if (!router.IsDown(KeyOf(name)))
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
        return rows.InOneEpochAsync(PublishToAllAsync);

        async Task<bool> PublishToAllAsync(Routes routes, Rows copies)
        {
            await Branches.JoinAsync([.. routes[ShardRole.Data].Select(shard => PublishToAsync(copies, shard, table))]);
            return true;
        }
    }

    /// <summary>Every shard's copy of every definition.</summary>
    public Task<List<Table>> ReadAllCopiesAsync() => rows.InOneEpochAsync((_, copies) => ReadAllAsync(copies));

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

    private static async Task<List<Table>> ReadAllAsync(Rows copies)
    {
        List<Table> all = [];
        await foreach (var page in copies.ScanAllAsync(RowRange.Of(RowKind.TableCopy)))
        {
            foreach (var key in page)
            {
                var row = await copies.ReadAsync<Table>(key);
                all.Add(row!.Body);
            }
        }

        return all;
    }

    private async Task<Table> ReadAtAsync(Rows copies, Shard shard, Table known)
    {
        var key = CopyOf(known.Name, shard);
        var copy = await shard.Store.GetAsync(key);
        if (copy is not null)
        {
            var revision = Table.RevisionOf(copy.Body);
            if (revision < known.Revision)
            {
                // The shard was down during a change, or that one's silo died.
                await Branches.TryAsync(copies.PutAsync(key, copy.Tag, known));
            }

            return revision > known.Revision ? Table.Decode(copy.Body) : known;
        }

        // The shard was down when the table was defined, or came with a reshard.
        var table = await ReadAsync(known.Name);
        await Branches.TryAsync(copies.PutAsync(key, expected: null, table));
        return table;
    }

    private async Task<Table?> ReadNewestCopyAsync(string name)
    {
        var found = await rows.InOneEpochAsync(ReadCopiesAsync);
        return found.Select(copy => copy?.Body).MaxBy(table => table?.Revision);

        Task<Stored<Table>?[]> ReadCopiesAsync(Routes routes, Rows copies)
        {
            var reads = Array.ConvertAll(routes[ShardRole.Data], shard => copies.ReadAsync<Table>(CopyOf(name, shard)));
            return Branches.CollectAnswersAsync(reads);
        }
    }

    private async Task PublishToAsync(Rows copies, Shard shard, Table table)
    {
        var key = CopyOf(table.Name, shard);
        while (true)
        {
            var copy = await copies.ReadAsync<Table>(key);
            if (copy is not null && copy.Body.Revision >= table.Revision)
            {
                return;
            }

            var next = copy is null ? await FirstCopyAsync(table) : table;
            var written = await copies.PutAsync(key, copy?.Tag, next);
            if (written is not null)
            {
                return;
            }
        }
    }

    /// <summary>
    /// A shard may have joined after a later definition was published, while the publisher of this one stalled. So a
    /// first copy comes from a read in the epoch in which it is written.
    /// </summary>
    private async Task<Table> FirstCopyAsync(Table table)
    {
        var hasMoved = router.Layout.Epoch > 0;
        if (!hasMoved)
        {
            return table;
        }

        var current = await ReadAsync(table.Name);
        return current.Revision > table.Revision ? current : table;
    }
}
