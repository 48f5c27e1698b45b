using System.Text.Json;
using Uniqorn.Calls;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Json;

/// <summary>One item of a transaction or a batch. It is one of the two.</summary>
/// <param name="Record">An operation on a record.</param>
/// <param name="Change">A change of a counter.</param>
internal sealed record OperationJson(RecordOperation? Record, CounterChange? Change)
{
    public static JsonElement[] ListIn(JsonElement body, string what)
    {
        body.CheckObject(what, "operations");
        return body.List("operations");
    }

    public static OperationJson Read(JsonElement item, int position)
    {
        try
        {
            var changeKind = ChangeKindOf(item);
            if (changeKind is null)
            {
                return new OperationJson(ReadOperation(item), Change: null);
            }

            item.CheckObject("A change of a counter", "op", "counter", "amount", "scope");
            return new OperationJson(
                Record: null,
                CounterJson.ReadChange(item, item.Text("counter"), changeKind.Value)
            );
        }
        catch (FailureException failure)
        {
            throw failure.ToPublic().About(new Subject(Position: position));
        }
        catch (UniqornException error)
        {
            error.Operation = position;
            throw;
        }
    }

    /// <summary>Without an "id", it makes one up.</summary>
    public static RecordOperation CreateOf(string table, JsonElement body)
    {
        var id = body.OptionalText("id");
        if (id is null)
        {
            return NewIds.Create(table, body.Value());
        }

        return new RecordOperation(RecordOperationKind.Create, table, id, body.Value());
    }

    /// <summary>Null if the item is not a change of a counter.</summary>
    private static CounterChangeKind? ChangeKindOf(JsonElement item)
    {
        if (item.ValueKind is not JsonValueKind.Object)
        {
            return null;
        }

        return item.OptionalText("op") switch
        {
            "increment" => CounterChangeKind.Increment,
            "decrement" => CounterChangeKind.Decrement,
            _ => null,
        };
    }

    private static RecordOperation ReadOperation(JsonElement item)
    {
        item.CheckObject("An operation", "op", "table", "id", "value", "ifMatch");
        var kind = OperationKindOf(item);
        var takesValue =
            kind is not (RecordOperationKind.Get or RecordOperationKind.Check or RecordOperationKind.Delete);
        if (!takesValue && item.TryGetGiven("value", out _))
        {
            throw new InvalidRequestException(
                "Only create, replace, upsert and patch take a \"value\". To make a condition, use \"ifMatch\"."
            );
        }

        var table = item.Text("table");
        var ifMatch = item.OptionalText("ifMatch");
        if (kind is RecordOperationKind.Create)
        {
            return CreateOf(table, item) with { IfMatch = ifMatch };
        }

        var id = item.Text("id");
        var value = takesValue ? item.Value() : default(ReadOnlyMemory<byte>);
        return new RecordOperation(kind, table, id, value, ifMatch);
    }

    private static RecordOperationKind OperationKindOf(JsonElement item) =>
        item.Text("op") switch
        {
            "get" => RecordOperationKind.Get,
            "check" => RecordOperationKind.Check,
            "create" => RecordOperationKind.Create,
            "replace" => RecordOperationKind.Replace,
            "upsert" => RecordOperationKind.Upsert,
            "patch" => RecordOperationKind.Patch,
            "delete" => RecordOperationKind.Delete,
            _ => throw new InvalidRequestException(
                "\"op\" must be one of get, check, create, replace, upsert, patch, delete, increment and decrement."
            ),
        };
}
