using Orleans.Concurrency;
using Uniqorn.Protocol;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.tables")]
internal sealed class TableGrain(Engine engine) : ITableGrain
{
    public Task<bool> DefineAsync(TableDefinition definition) =>
        Boundary.EnterAsync(async () => (await engine.Tables.DefineAsync(definition.ToTable())).Created);

    public Task<TableDefinition> GetAsync(string table) =>
        Boundary.EnterAsync(async () => (await engine.Tables.GetAsync(table)).ToDefinition());
}
