using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

internal sealed class QueryRoutes(Connection connection)
{
    public void Map(IEndpointRouteBuilder routes) => routes.MapGet("/v1/tables/{table}/indexes/{index}", QueryAsync);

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
        var page = await ReadPageAsync(
            QueryOf(context),
            context.PageLimit(),
            context.PageCursor(),
            context.RequestAborted
        );
        await context.ReplyBytesAsync(StatusCodes.Status200OK, RecordJson.OfPage(page));
    }

    /// <summary>As in a lookup, the first of the values' <see cref="Readings"/> that finds any record counts.</summary>
    private async Task<RecordPage> ReadPageAsync(
        IndexQuery given,
        int limit,
        string? cursor,
        CancellationToken cancellation
    )
    {
        if (!Readings.AreSeveral(given.Values) || await HasAnyAsync(given, cancellation))
        {
            return await connection.QueryAsync(given, limit, cursor, cancellation);
        }

        var index = await ReadIndexAsync(given, cancellation);
        foreach (var values in Readings.Of(given.Values, index.Matches).Skip(1))
        {
            var reading = given with { Values = values };
            if (await HasAnyAsync(reading, cancellation))
            {
                var page = await connection.QueryAsync(reading, limit, cursor, cancellation);
                var fitting = Array.FindAll(page.Items, record => Readings.Fits(record, index.Fields, values));
                return page with { Items = fitting };
            }
        }

        // There is nothing to find, but the bounds, the limit and the cursor may still be wrong.
        return await connection.QueryAsync(given, limit, cursor, cancellation);
    }

    /// <summary>Whatever the bounds are, so that all pages and ranges of one value go by the same reading.</summary>
    private async Task<bool> HasAnyAsync(IndexQuery query, CancellationToken cancellation)
    {
        var unbounded = new IndexQuery(query.Table, query.Index, query.Values);
        string? cursor = null;
        do
        {
            var page = await connection.QueryAsync(unbounded, limit: 1, cursor, cancellation);
            if (page.Items.Length > 0)
            {
                return true;
            }

            cursor = page.Cursor;
        } while (cursor is not null);

        return false;
    }

    private async Task<IndexDefinition> ReadIndexAsync(IndexQuery query, CancellationToken cancellation)
    {
        var table = await connection.Tables.GetAsync(query.Table, cancellation);
        var index = Array.Find(table.Indexes ?? [], defined => defined.Name == query.Index);
        if (index is null || index.Fields.Length != query.Values.Length)
        {
            throw new ConflictException("The table's indexes have just changed. Nothing changed; try again.");
        }

        return index;
    }
}
