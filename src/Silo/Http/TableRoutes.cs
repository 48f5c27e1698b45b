using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Calls;

namespace Uniqorn.Silo.Http;

internal sealed class TableRoutes(Connection connection)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapPut("/v1/tables/{table}", DefineAsync);
        routes.MapGet("/v1/tables/{table}", context => ShowAsync(context, 200));
    }

    private async Task DefineAsync(HttpContext context)
    {
        using var body = await context.ReadJsonAsync();
        var created = await connection.DefineAsync(TableJson.Read(context.Segment(3), body.RootElement), context.RequestAborted);
        await ShowAsync(context, created ? 201 : 200);
    }

    private async Task ShowAsync(HttpContext context, int status)
    {
        var table = await connection.GetTableAsync(context.Segment(3), context.RequestAborted);
        await context.ReplyAsync(status, json => TableJson.Write(json, table));
    }
}
