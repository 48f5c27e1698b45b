using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace Uniqorn.Silo.Http;

internal sealed class TableRoutes(Connection connection)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/tables", async context => await context.ReplyAsync(200, new { items = (await connection.ListTablesAsync(context.RequestAborted)).Select(table => TableJson.Of(table)) }));
        routes.MapPut("/v1/tables/{table}", DefineAsync);
        routes.MapGet("/v1/tables/{table}", context => ShowAsync(context, 200));
    }

    private async Task DefineAsync(HttpContext context)
    {
        using var body = await context.ReadJsonAsync();

        // A body that does not mention keys must not drop them all.
        var listsKeys = body.RootElement.ValueKind is JsonValueKind.Object && body.RootElement.OptionalList("keys") is not null;
        var created = await connection.DefineAsync(TableJson.Read(context.Segment(3), body.RootElement), dropOthers: listsKeys, context.RequestAborted);
        await ShowAsync(context, created ? 201 : 200);
    }

    private async Task ShowAsync(HttpContext context, int status)
    {
        var table = await connection.GetTableAsync(context.Segment(3), context.RequestAborted);
        var violations = Array.Exists(table.Keys, key => key.State is KeyState.Violated) ? await connection.ListViolationsAsync(table.Name, context.RequestAborted) : null;
        await context.ReplyAsync(status, TableJson.Of(table, violations));
    }
}
