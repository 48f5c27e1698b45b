using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

internal sealed class QueryRoutes(Connection connection)
{
    private readonly QuerySearch search = new(connection);

    public void Map(IEndpointRouteBuilder routes) =>
        routes.MapGet("/v1/tables/{table}/indexes/{index}", QueryAsync).Is(RecordOperations.QueryIndex);

    private static IndexQuery QueryOf(HttpContext context)
    {
        // A bound that is misspelt would otherwise give more records than were asked for.
        context.CheckQueryNames("value", "from", "to", "prefix", "order", "limit", "cursor");

        KeyValue[] values = [.. context.QueryValues("value").Select(text => new KeyValue(text))];
        return new IndexQuery(context.TableName(), context.IndexName(), values)
        {
            From = BoundOf(context, "from"),
            To = BoundOf(context, "to"),
            Prefix = context.QueryValue("prefix"),
            IsDescending = context.IsDescending(),
        };
    }

    private static KeyValue? BoundOf(HttpContext context, string name) =>
        context.QueryValue(name) is { } text ? new KeyValue(text) : null;

    private async Task QueryAsync(HttpContext context)
    {
        await context.CheckMayUseAsync(connection, context.IndexName());
        var page = await search.ReadPageAsync(
            QueryOf(context),
            context.PageLimit(),
            context.PageCursor(),
            context.RequestAborted
        );
        await context.ReplyPageAsync(page);
    }
}
