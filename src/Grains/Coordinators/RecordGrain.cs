using Orleans.Concurrency;
using Uniqorn.Protocol;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.records")]
internal sealed class RecordGrain(Engine engine) : IRecordGrain
{
    public Task<StoredRecord?> GetAsync(string table, string id) =>
        Boundary.EnterAsync(async () => (await engine.Records.GetAsync(await engine.Tables.GetAsync(table), id)).ToRecord());

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key) =>
        Boundary.EnterAsync(async () => (await engine.Records.FindAsync((await engine.Tables.GetAsync(table)).AddressOf(key))).ToRecord());

    public Task<StoredRecord?> WriteAsync(RecordOperation operation) => Boundary.EnterAsync(async () =>
    {
        var write = await operation.ToOperationAsync(engine.Tables);
        return write.Writes
            ? (await engine.Records.WriteAsync(write)).ToRecord(operation.Id)
            : throw Failure.Invalid("A get or a check is not a write. Use it in a transaction, or read the record.");
    });

    public Task DeleteByKeyAsync(string table, KeyLookup key, string? ifMatch) => Boundary.EnterAsync(async () =>
    {
        var definition = await engine.Tables.GetAsync(table);
        await engine.Records.DeleteByKeyAsync(definition, definition.AddressOf(key), ifMatch);
        return true;
    });

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor) => Boundary.EnterAsync(async () =>
    {
        var (items, next) = await engine.Pages.ListAsync(await engine.Tables.GetAsync(table), limit, cursor);
        return new RecordPage([.. items.Select(item => item.ToRecord()!)], next);
    });
}
