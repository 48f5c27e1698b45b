using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Calls;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

internal sealed class TableRoutes(Connection connection)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/tables", ListAsync).Is(TableOperations.ListTables);
        routes.MapPut("/v1/tables/{table}", DefineAsync).Is(TableOperations.DefineTable);
        routes
            .MapGet("/v1/tables/{table}", context => ShowAsync(context, StatusCodes.Status200OK))
            .Is(TableOperations.GetTable);
        routes.MapDelete("/v1/tables/{table}", DropAsync).Is(TableOperations.DropTable);
    }

    private async Task DropAsync(HttpContext context)
    {
        context.RequirePlainRemoval();
        await connection.Tables.DropAsync(context.TableName(), context.RequestAborted);
        context.Response.StatusCode = StatusCodes.Status204NoContent;
    }

    private async Task ListAsync(HttpContext context)
    {
        var tables = await connection.Tables.ListAsync(context.RequestAborted);
        await context.ReplyAsync(StatusCodes.Status200OK, new { items = tables.Select(TableJson.Of) });
    }

    private async Task DefineAsync(HttpContext context)
    {
        context.RefuseConditions("A table has no ETag, so leave If-Match and If-None-Match out.");
        using var document = await context.ReadJsonAsync();
        var body = document.RootElement;

        // A body that does not mention keys, or indexes, must not drop them all.
        var listsKeys = body.ValueKind is JsonValueKind.Object && body.OptionalList("keys") is not null;
        var definition = TableJson.Read(context.TableName(), body);
        var listsIndexes = definition.Indexes is not null;
        var created = await connection.Tables.DefineAsync(definition, listsKeys, listsIndexes, context.RequestAborted);
        var status = created ? StatusCodes.Status201Created : StatusCodes.Status200OK;
        await GrainCall.AfterChangeAsync(ShowAsync(context, status));
    }

    private async Task ShowAsync(HttpContext context, int status)
    {
        var table = await connection.Tables.GetAsync(context.TableName(), context.RequestAborted);
        var violations = await ListViolationsAsync(table, context.RequestAborted);
        await context.ReplyAsync(status, TableJson.Of(table, violations));
    }

    /// <summary>While a shard is down, a violated key is shown without its clashes.</summary>
    private async Task<KeyViolation[]> ListViolationsAsync(TableDefinition table, CancellationToken cancellation)
    {
        if (TableCalls.NamesIn(KeyState.Violated, table, table).Length == 0)
        {
            return [];
        }

        try
        {
            return await connection.Tables.ListViolationsAsync(table.Name, cancellation);
        }
        catch (UnavailableException)
        {
            return [];
        }
    }
}
