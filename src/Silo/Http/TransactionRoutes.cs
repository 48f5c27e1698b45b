using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

internal sealed class TransactionRoutes(Connection connection)
{
    // For the id, table and ETag of each operation.
    private const int RoomBytes = Limits.TransactionOperations * 2048;

    // A value lies within the body, its list and an operation.
    private const int LevelsAboveValues = 3;

    public void Map(IEndpointRouteBuilder routes) => routes.MapPost("/v1/transactions", RunAsync);

    private async Task RunAsync(HttpContext context)
    {
        if (context.IfMatch() is not null)
        {
            throw new InvalidRequestException(
                "A transaction has no ETag. Put the condition in an operation's \"ifMatch\"."
            );
        }

        using var document = await context.ReadJsonAsync(LevelsAboveValues, Limits.TransactionBytes, RoomBytes);
        var transaction = TransactionJson.Read(document.RootElement);
        var result = await connection.ExecuteAsync(
            transaction.Operations,
            transaction.Changes,
            context.IdempotencyKey(),
            context.RequestAborted
        );

        var reply = JsonText.Write(json => transaction.WriteResults(json, result));
        await context.ReplyBytesAsync(StatusCodes.Status200OK, reply);
    }
}
