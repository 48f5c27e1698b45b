using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Grains.Coordinators;

/// <summary>The calls that change a table's keys and indexes, whichever grain gets them.</summary>
internal static class DefinitionCalls
{
    /// <returns>True if the table is new.</returns>
    public static Task<bool> DefineTableAsync(
        this Boundary boundary,
        TableDefinition? definition,
        bool dropsKeys,
        bool dropsIndexes
    )
    {
        return boundary.EnterOnceAsync("table.define", RunAsync, about: new Subject(definition?.Name));

        async Task<Result<bool>> RunAsync()
        {
            var wanted = definition.ToTable();
            return await boundary.Engine.Tables.DefineAsync(wanted, stored =>
                stored.Include(wanted, dropsKeys, dropsIndexes)
            );
        }
    }

    /// <summary>Drops the key or index that a function picks from the stored definition.</summary>
    public static Task DropRuleAsync(this Boundary boundary, string table, Func<Table, KeyRule> pick)
    {
        return boundary.EnterOnceAsync("table.define", RunAsync, about: new Subject(table));

        async Task<Result<bool>> RunAsync() => await boundary.Engine.Tables.ChangeAsync(table, Drop);

        Table Drop(Table? stored)
        {
            if (stored is null || stored.IsDropped)
            {
                throw Failure.NoTable(table);
            }

            return stored.Without(pick(stored));
        }
    }
}
