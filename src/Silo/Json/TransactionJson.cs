using System.Text.Json;

namespace Uniqorn.Silo.Json;

/// <summary>
/// A transaction as the HTTP API spells it. A request has operations on records and changes of counters in one list.
/// They run as two lists, the operations first, and their results go back in the order of the request.
/// </summary>
internal sealed record TransactionJson(OperationJson[] Items)
{
    public RecordOperation[] Operations => [.. Items.Select(item => item.Record).OfType<RecordOperation>()];

    public CounterChange[] Changes => [.. Items.Select(item => item.Change).OfType<CounterChange>()];

    public static TransactionJson Read(JsonElement body) =>
        new([.. OperationJson.ListIn(body, "A transaction").Select(OperationJson.Read)]);

    /// <summary>Where in the request the item stands that ran at this position.</summary>
    public int PositionOf(int ran)
    {
        var asRun = Items.Index().OrderBy(item => item.Item.Change is not null);
        return asRun.ElementAt(ran).Index;
    }

    public void WriteResults(Utf8JsonWriter json, TransactionResult result)
    {
        var records = new Queue<StoredRecord?>(result.Records);
        var counterValues = new Queue<long>(result.Values);

        json.WriteStartObject();
        json.WriteStartArray("results");
        foreach (var item in Items)
        {
            if (item.Change is not null)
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
}
