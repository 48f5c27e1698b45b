using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.tables")]
internal sealed class TableGrain(Boundary boundary) : ITableGrain
{
    private readonly Engine engine = boundary.Engine;

    public Task<bool> DefineAsync(TableDefinition definition) => ChangeAsync(definition, (stored, wanted) => stored.Include(wanted));

    public Task<bool> ReplaceAsync(TableDefinition definition) => ChangeAsync(definition, (stored, wanted) => stored.Become(wanted));

    public Task DropKeyAsync(string table, string key) => boundary.EnterOnceAsync("table.define", () => engine.Tables.ChangeAsync(
        table, stored => (stored ?? throw Failure.NoTable(table)).Become(stored with { Rules = [.. stored.Rules.Except([stored.RuleNamed(key)])] })));

    public Task<TableDefinition> GetAsync(string table) => boundary.EnterAsync("table.get", async () => (await engine.Tables.ReadAsync(table)).ToDefinition());

    public Task<TableDefinition[]> ListAsync() =>
        boundary.EnterAsync("table.list", async () => (await engine.Definitions.ListAsync(onlyUnfinished: false)).Select(table => table.ToDefinition()).ToArray());

    public Task<KeyViolation[]> ListViolationsAsync(string? table) => boundary.EnterAsync("table.violations", async () =>
    {
        var found = await engine.Violations.ListAsync(table is null ? null : (await engine.Tables.ReadAsync(table)).Name, Limits.PageRecords);
        return found.Select(violation => new KeyViolation(violation.Table, violation.Key, [.. violation.Ids])).ToArray();
    });

    private Task<bool> ChangeAsync(TableDefinition definition, Func<Table, Table, Table> change) => boundary.EnterAsync("table.define", async () =>
    {
        // A program that starts while the definition's shard is down must not fail on a table that is as it wants it.
        var wanted = definition.ToTable();
        return !await engine.Definitions.IsSettledAsync(wanted.Name, stored => change(stored, wanted))
            && (await engine.Tables.ChangeAsync(wanted.Name, stored => stored is null ? wanted : change(stored, wanted))).Created;
    });
}
