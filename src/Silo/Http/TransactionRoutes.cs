using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Http;

internal sealed class TransactionRoutes(Connection connection)
{
    // For the id, table and ETag of each operation.
    private const int RoomBytes = Limits.TransactionOperations * 2048;

    public void Map(IEndpointRouteBuilder routes) => routes.MapPost("/v1/transactions", RunAsync);

    private static CounterChange? ReadChange(JsonElement operation) =>
        operation.ValueKind is JsonValueKind.Object && operation.OptionalText("op") is ("increment" or "decrement") and var op
            ? CounterRoutes.ReadChange(
                operation, operation.AsObject("A change of a counter", "op", "counter", "amount", "scope").Text("counter"), op is "increment" ? CounterChangeKind.Increment : CounterChangeKind.Decrement)
            : null;

    private static RecordOperation ReadOperation(JsonElement operation)
    {
        var kind = operation.AsObject("An operation", "op", "table", "id", "value", "ifMatch").Text("op") switch
        {
            "get" => RecordOperationKind.Get,
            "check" => RecordOperationKind.Check,
            "create" => RecordOperationKind.Create,
            "replace" => RecordOperationKind.Replace,
            "patch" => RecordOperationKind.Patch,
            "delete" => RecordOperationKind.Delete,
            _ => throw new InvalidRequestException("\"op\" must be one of get, check, create, replace, patch, delete, increment and decrement."),
        };
        var takesValue = kind is RecordOperationKind.Create or RecordOperationKind.Replace or RecordOperationKind.Patch;
        if (!takesValue && operation.TryGetProperty("value", out var value) && value.ValueKind is not JsonValueKind.Null)
        {
            throw new InvalidRequestException("Only create, replace and patch take a \"value\". To make a condition, use \"ifMatch\".");
        }

        return new RecordOperation(kind, operation.Text("table"), operation.Text("id"), takesValue ? operation.Value() : default, operation.OptionalText("ifMatch"));
    }

    private async Task RunAsync(HttpContext context)
    {
        if (context.IfMatch() is not null)
        {
            throw new InvalidRequestException("A transaction has no ETag. Put the condition in an operation's \"ifMatch\".");
        }

        using var body = await context.ReadJsonAsync(levels: 3, Limits.TransactionBytes, RoomBytes);
        var given = Array.ConvertAll(body.RootElement.AsObject("A transaction", "operations").List("operations"), operation => (Json: operation, Change: ReadChange(operation)));
        var result = await connection.ExecuteAsync(
            [.. given.Where(operation => operation.Change is null).Select(operation => ReadOperation(operation.Json))],
            [.. given.Select(operation => operation.Change).OfType<CounterChange>()],
            context.IdempotencyKey(),
            context.RequestAborted);
        var (records, values) = (new Queue<StoredRecord?>(result.Records), new Queue<long>(result.Values));
        await context.ReplyAsync(200, json =>
        {
            json.WriteStartObject();
            json.WriteStartArray("results");
            foreach (var (_, change) in given)
            {
                if (change is null)
                {
                    json.WriteRecord(records.Dequeue());
                }
                else
                {
                    JsonSerializer.Serialize(json, new { value = values.Dequeue() });
                }
            }

            json.WriteEndArray();
            json.WriteEndObject();
        });
    }
}
