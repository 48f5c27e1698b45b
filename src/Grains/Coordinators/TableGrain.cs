using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.tables")]
internal sealed class TableGrain(Boundary boundary) : ITableGrain
{
    private readonly Engine engine = boundary.Engine;

    public Task<bool> DefineAsync(TableDefinition definition) =>
        boundary.DefineTableAsync(definition, dropsKeys: false, dropsIndexes: false);

    public Task<bool> ReplaceAsync(TableDefinition? definition) =>
        boundary.DefineTableAsync(definition, dropsKeys: true, dropsIndexes: definition?.Indexes is not null);

    public Task DropKeyAsync(string table, string key) => boundary.DropRuleAsync(table, stored => stored.KeyNamed(key));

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
}
