using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.records")]
internal sealed class RecordGrain(Boundary boundary) : IRecordGrain
{
    private readonly Engine engine = boundary.Engine;

    public Task<StoredRecord?> GetAsync(string table, string id) =>
        boundary.EnterAsync("record.get", async () => (await engine.Records.GetAsync(await engine.Tables.GetAsync(table), id)).ToRecord());

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key) =>
        boundary.EnterAsync("record.find", async () => (await engine.Tables.UseAsync(table, definition => engine.Records.FindAsync(definition, definition.AddressOf(key)))).ToRecord());

    public Task<StoredRecord?> WriteAsync(RecordOperation operation) => boundary.EnterOnceAsync(
        NameOf(operation?.Kind),
        () => Messages.Required(operation, "The operation").Kind is RecordOperationKind.Get or RecordOperationKind.Check
            ? throw Failure.Invalid("A get or a check is not a write. Use it in a transaction, or read the record.")
            : RecordAsync(operation!.Id, engine.Tables.UseAsync(operation.Table, table => engine.Records.WriteAsync(operation.ToOperation(table, engine)))).Unwrap(),
        Math.Min(operation?.Value.Length ?? 0, Limits.ValueBytes));

    public Task DeleteByKeyAsync(string table, KeyLookup key, string? ifMatch) => boundary.EnterOnceAsync("record.delete", () => engine.Tables.UseAsync(table, definition =>
        engine.Records.DeleteByKeyAsync(definition, definition.AddressOf(key), ifMatch)));

    // What a page will hold is not known yet, so each record counts as a kilobyte.
    public Task<RecordPage> ListAsync(string table, int limit, string? cursor) => boundary.EnterAsync(
        "record.list",
        async () =>
        {
            var (items, next) = await engine.Pages.ListAsync(await engine.Tables.GetAsync(table), limit, cursor);
            return new RecordPage([.. items.Select(item => item.ToRecord()!)], next);
        },
        Math.Clamp(limit, 0, Limits.PageRecords) * 1024);

    private static string NameOf(RecordOperationKind? kind) => kind switch
    {
        RecordOperationKind.Create => "record.create",
        RecordOperationKind.Patch => "record.patch",
        RecordOperationKind.Delete => "record.delete",
        _ => "record.replace",
    };

    private static async Task<Task<StoredRecord?>> RecordAsync(string id, Task<Content?> write)
    {
        await write.Settled();
        return write.Exception?.InnerException is { } error ? Task.FromException<StoredRecord?>(error) : Task.FromResult((await write).ToRecord(id));
    }
}
