using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

/// <summary>The two routes that take a list of operations: all or none, and each on its own.</summary>
internal sealed class TransactionRoutes(UniqornClient db)
{
    // For the id, table and ETag of each operation.
    private const int RoomBytes = Limits.TransactionOperations * 2048;

    // A value lies within the body, its list and an operation.
    private const int LevelsAboveValues = 3;

    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapPost("/v1/transactions", TransactAsync).Is(TransactionOperations.Transact);
        routes.MapPost("/v1/batch", RunBatchAsync).Is(TransactionOperations.RunBatch);
    }

    private static Task<JsonDocument> ReadAsync(HttpContext context)
    {
        context.RefuseConditions("A list of operations has no ETag. Put the condition in an operation's \"ifMatch\".");
        return context.ReadJsonAsync(LevelsAboveValues, Limits.TransactionBytes, RoomBytes);
    }

    private async Task TransactAsync(HttpContext context)
    {
        using var document = await ReadAsync(context);
        var transaction = TransactionJson.Read(document.RootElement);
        TransactionResult result;
        try
        {
            result = await db.Connection.ExecuteAsync(
                transaction.Operations,
                transaction.Changes,
                context.IdempotencyKey(),
                context.RequestAborted
            );
        }
        catch (UniqornException error) when (error.Operation is { } ran)
        {
            error.Operation = transaction.PositionOf(ran);
            throw;
        }

        var reply = JsonText.Write(json => transaction.WriteResults(json, result));
        await context.ReplyBytesAsync(StatusCodes.Status200OK, reply);
    }

    private async Task RunBatchAsync(HttpContext context)
    {
        using var document = await ReadAsync(context);
        var results = await new Batch(db, context).RunAsync(document.RootElement);
        await context.ReplyBytesAsync(
            StatusCodes.Status200OK,
            JsonText.Write(json => BatchResult.WriteAll(json, results))
        );
    }
}
