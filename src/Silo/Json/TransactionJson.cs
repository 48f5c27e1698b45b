using System.Text.Json;

namespace Uniqorn.Silo.Json;

/// <summary>
/// A transaction as the HTTP API spells it. A request has operations on records and changes of counters in one list.
/// They run as two lists, and their results go back in the order of the request.
/// </summary>
/// <param name="Operations">The operations on records.</param>
/// <param name="Changes">The changes of counters.</param>
/// <param name="IsChange">For each item of the request, whether it is a change of a counter.</param>
internal sealed record TransactionJson(RecordOperation[] Operations, CounterChange[] Changes, bool[] IsChange)
{
    /// <summary>The changes are read first, so a mistake in one is reported before any in an operation.</summary>
    public static TransactionJson Read(JsonElement body)
    {
        body.CheckObject("A transaction", "operations");
        var items = body.List("operations");

        List<JsonElement> operations = [];
        List<CounterChange> changes = [];
        var isChange = new bool[items.Length];
        for (var position = 0; position < items.Length; position++)
        {
            var item = items[position];
            var changeKind = ChangeKindOf(item);
            if (changeKind is null)
            {
                operations.Add(item);
            }
            else
            {
                changes.Add(ReadChange(item, changeKind.Value));
                isChange[position] = true;
            }
        }

        return new TransactionJson([.. operations.Select(ReadOperation)], [.. changes], isChange);
    }

    public void WriteResults(Utf8JsonWriter json, TransactionResult result)
    {
        var records = new Queue<StoredRecord?>(result.Records);
        var counterValues = new Queue<long>(result.Values);

        json.WriteStartObject();
        json.WriteStartArray("results");
        foreach (var isChange in IsChange)
        {
            if (isChange)
            {
                json.WriteStartObject();
                json.WriteNumber("value", counterValues.Dequeue());
                json.WriteEndObject();
            }
            else
            {
                RecordJson.Write(json, records.Dequeue());
            }
        }

        json.WriteEndArray();
        json.WriteEndObject();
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

    private static CounterChange ReadChange(JsonElement item, CounterChangeKind kind)
    {
        item.CheckObject("A change of a counter", "op", "counter", "amount", "scope");
        return CounterJson.ReadChange(item, item.Text("counter"), kind);
    }

    private static RecordOperation ReadOperation(JsonElement item)
    {
        item.CheckObject("An operation", "op", "table", "id", "value", "ifMatch");
        var kind = OperationKindOf(item);
        var takesValue = kind is RecordOperationKind.Create or RecordOperationKind.Replace or RecordOperationKind.Patch;
        if (!takesValue && item.TryGetGiven("value", out _))
        {
            throw new InvalidRequestException(
                "Only create, replace and patch take a \"value\". To make a condition, use \"ifMatch\"."
            );
        }

        var table = item.Text("table");
        var id = item.Text("id");
        var value = takesValue ? item.Value() : default(ReadOnlyMemory<byte>);
        return new RecordOperation(kind, table, id, value, item.OptionalText("ifMatch"));
    }

    private static RecordOperationKind OperationKindOf(JsonElement item) =>
        item.Text("op") switch
        {
            "get" => RecordOperationKind.Get,
            "check" => RecordOperationKind.Check,
            "create" => RecordOperationKind.Create,
            "replace" => RecordOperationKind.Replace,
            "patch" => RecordOperationKind.Patch,
            "delete" => RecordOperationKind.Delete,
            _ => throw new InvalidRequestException(
                "\"op\" must be one of get, check, create, replace, patch, delete, increment and decrement."
            ),
        };
}
