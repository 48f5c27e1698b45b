using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.records")]
internal sealed class RecordGrain(Boundary boundary) : IRecordGrain
{
    private readonly Engine engine = boundary.Engine;

    public Task<StoredRecord?> GetAsync(string table, string id)
    {
        return boundary.EnterAsync(
            "record.get",
            () => engine.Tables.UseAsync(table, RunUnderAsync),
            about: new Subject(table)
        );

        async Task<Result<StoredRecord?>> RunUnderAsync(Table definition)
        {
            var view = await engine.Finder.GetAsync(definition, id);
            return view.ToRecord();
        }
    }

    public Task<StoredRecord?> FindAsync(string table, KeyLookup key)
    {
        return boundary.EnterAsync(
            "record.find",
            () => engine.Tables.UseAsync(table, RunUnderAsync),
            about: new Subject(table)
        );

        async Task<Result<StoredRecord?>> RunUnderAsync(Table definition)
        {
            var holder = await engine.Finder.FindAsync(definition, definition.AddressOf(key));
            return holder.ToRecord();
        }
    }

    public Task<StoredRecord?> WriteAsync(RecordOperation? operation)
    {
        var bytes = Math.Min(operation?.Value.Length ?? 0, Limits.ValueBytes);
        return boundary.EnterOnceAsync(NameOf(operation?.Kind), RunAsync, bytes, new Subject(operation?.Table));

        Task<Result<StoredRecord?>> RunAsync()
        {
            Input.Require(operation, "The operation");
            if (operation.Kind is RecordOperationKind.Get or RecordOperationKind.Check)
            {
                throw Failure.Invalid("A get or a check is not a write. Use it in a transaction, or read the record.");
            }

            return engine.Tables.UseAsync(operation.Table, definition => WriteUnderAsync(definition, operation));
        }
    }

    public Task DeleteByKeyAsync(string table, KeyLookup key, string? ifMatch)
    {
        return boundary.EnterOnceAsync(
            "record.delete",
            () => engine.Tables.UseAsync(table, RunUnderAsync),
            about: new Subject(table)
        );

        Task<Result<Written>> RunUnderAsync(Table definition) =>
            engine.Records.DeleteByKeyAsync(definition, definition.AddressOf(key), ifMatch);
    }

    public Task<RecordPage> ListAsync(string table, int limit, string? cursor) =>
        boundary.ListAsync(table, prefix: "", isDescending: false, limit, cursor);

    private static string NameOf(RecordOperationKind? kind) =>
        kind switch
        {
            RecordOperationKind.Create => "record.create",
            RecordOperationKind.Patch => "record.patch",
            RecordOperationKind.Delete => "record.delete",
            RecordOperationKind.Upsert => "record.upsert",
            _ => "record.replace",
        };

    private async Task<Result<StoredRecord?>> WriteUnderAsync(Table definition, RecordOperation operation)
    {
        var written = await engine.Records.WriteAsync(operation.ToOperation(definition, engine.Router));
        if (written.IsRefused)
        {
            return written.Refusal;
        }

        var isNew = operation.Kind is RecordOperationKind.Upsert && written.Value.IsNew;
        return written.Value.Content.ToRecord(operation.Id, isNew);
    }
}
