using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Grains.Coordinators;

/// <summary>Translates between the contract's messages on records and the protocol's types.</summary>
internal static class RecordTranslation
{
    public static Operation ToOperation(this RecordOperation operation, Table table, ShardRouter router)
    {
        var kind = operation.Kind switch
        {
            RecordOperationKind.Get => OperationKind.Get,
            RecordOperationKind.Check => OperationKind.Check,
            RecordOperationKind.Create => OperationKind.Create,
            RecordOperationKind.Replace => OperationKind.Replace,
            RecordOperationKind.Patch => OperationKind.Patch,
            RecordOperationKind.Delete => OperationKind.Delete,
            RecordOperationKind.Upsert => OperationKind.Upsert,
            _ => throw Input.Undefined(operation.Kind),
        };
        return new Operation(router, kind, table, operation.Id, operation.Value, operation.IfMatch);
    }

    public static StoredRecord? ToRecord(this Content? content, string id, bool isNew = false)
    {
        if (content is null)
        {
            return null;
        }

        return new StoredRecord(id, content.ETagText, content.Value)
        {
            AwaitingRepair = content.AwaitsRepair,
            IsNew = isNew,
        };
    }

    public static StoredRecord? ToRecord(this RecordView? view) => view?.Content.ToRecord(view.Address.Id);
}
