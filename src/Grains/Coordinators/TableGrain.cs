using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.tables")]
internal sealed class TableGrain(Boundary boundary) : ITableGrain
{
    private readonly Engine engine = boundary.Engine;

    public Task<bool> DefineAsync(TableDefinition definition) =>
        ChangeAsync(definition, (stored, wanted) => stored.Include(wanted));

    public Task<bool> ReplaceAsync(TableDefinition definition) =>
        ChangeAsync(definition, (stored, wanted) => stored.Become(wanted));

    public Task DropKeyAsync(string table, string key)
    {
        return boundary.EnterOnceAsync("table.define", RunAsync, about: new Subject(table));

        async Task<Result<bool>> RunAsync() => await engine.Tables.ChangeAsync(table, Drop);

        Table Drop(Table? stored)
        {
            if (stored is null || stored.IsDropped)
            {
                throw Failure.NoTable(table);
            }

            return stored.Without(key);
        }
    }

    public Task<TableDefinition> GetAsync(string table)
    {
        return boundary.EnterAsync("table.get", RunAsync, about: new Subject(table));

        async Task<Result<TableDefinition>> RunAsync()
        {
            var stored = await engine.Tables.ReadExistingAsync(table);
            return stored.ToDefinition();
        }
    }

    public Task<TableDefinition[]> ListAsync()
    {
        return boundary.EnterAsync("table.list", RunAsync);

        async Task<Result<TableDefinition[]>> RunAsync()
        {
            var all = await engine.Definitions.ListAsync(onlyUnfinished: false);
            return all.Where(table => !table.IsDropped).Select(table => table.ToDefinition()).ToArray();
        }
    }

    public Task<KeyViolation[]> ListViolationsAsync(string? table)
    {
        return boundary.EnterAsync("table.violations", RunAsync, about: new Subject(table));

        async Task<Result<KeyViolation[]>> RunAsync()
        {
            // A table that does not exist is an error, and not one without violations.
            if (table is not null)
            {
                await engine.Tables.ReadExistingAsync(table);
            }

            var found = await engine.Violations.ListAsync(table, Limits.PageRecords);
            return found.Select(ToMessage).ToArray();
        }
    }

    private static KeyViolation ToMessage(Violation violation) =>
        new(violation.Table, violation.Key, [.. violation.Ids]);

    /// <returns>True if the table is new.</returns>
    private Task<bool> ChangeAsync(TableDefinition? definition, Func<Table, Table, Table> change)
    {
        return boundary.EnterOnceAsync("table.define", RunAsync, about: new Subject(definition?.Name));

        async Task<Result<bool>> RunAsync()
        {
            var wanted = definition.ToTable();
            return await engine.Tables.DefineAsync(wanted, stored => change(stored, wanted));
        }
    }
}
