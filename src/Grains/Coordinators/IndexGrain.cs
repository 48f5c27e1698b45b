using Orleans.Concurrency;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.indexes")]
internal sealed class IndexGrain(Boundary boundary) : IIndexGrain
{
    public Task<bool> DefineAsync(TableDefinition definition, bool dropsKeys, bool dropsIndexes) =>
        boundary.DefineTableAsync(definition, dropsKeys, dropsIndexes);

    public Task DropAsync(string table, string index) =>
        boundary.DropRuleAsync(table, stored => stored.IndexNamed(index));

    public Task<RecordPage> QueryAsync(IndexQuery query, int limit, string? cursor) =>
        boundary.QueryAsync(query, limit, cursor);
}
