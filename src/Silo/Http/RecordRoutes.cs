using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Http;

internal sealed class RecordRoutes(Connection connection)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        var table = routes.MapGroup("/v1/tables/{table}");
        table.MapPost("/records", CreateAsync);
        table.MapGet("/records", ListAsync);
        table.MapGet("/records/{id}", context => ShowAsync(context, connection.GetAsync(Table(context), Item(context), context.RequestAborted)));
        table.MapPut("/records/{id}", ReplaceAsync);
        table.MapPatch("/records/{id}", PatchAsync);
        table.MapDelete("/records/{id}", context => NoContentAsync(context, WriteAsync(context, RecordOperationKind.Delete, Item(context), default)));
        table.MapGet("/keys/{key}", context => ShowAsync(context, connection.FindAsync(Table(context), Key(context), context.RequestAborted)));
        table.MapDelete("/keys/{key}", context => NoContentAsync(
            context, connection.DeleteByKeyAsync(Table(context), Key(context), context.IfMatch(), context.IdempotencyKey(), context.RequestAborted)));
    }

    private static string Table(HttpContext context) => context.Segment(3);

    private static string Item(HttpContext context) => context.Segment(5);

    private static KeyLookup Key(HttpContext context) => new(Item(context), Array.ConvertAll(context.QueryValues("value"), value => new KeyValue(value)));

    private static async Task ShowAsync(HttpContext context, Task<StoredRecord?> call) =>
        await context.ReplyAsync(200, await call ?? throw Failure.NoRecord(Table(context)));

    private static async Task NoContentAsync(HttpContext context, Task call)
    {
        await call;
        context.Response.StatusCode = 204;
    }

    private async Task CreateAsync(HttpContext context)
    {
        using var body = await context.ReadJsonAsync();
        var id = body.RootElement.AsObject("A record", "id", "value", "etag", "awaitingRepair").Text("id");
        var record = await WriteAsync(context, RecordOperationKind.Create, id, body.RootElement.Value());
        context.Response.Headers.Location = $"/v1/tables/{Uri.EscapeDataString(Table(context))}/records/{Uri.EscapeDataString(id)}";
        await context.ReplyAsync(201, record!);
    }

    private async Task ReplaceAsync(HttpContext context)
    {
        using var body = await context.ReadJsonAsync();
        if (body.RootElement.AsObject("A record", "value", "id", "etag", "awaitingRepair").OptionalText("id") is { } id && id != Item(context))
        {
            throw new InvalidRequestException("The body's \"id\" differs from the URL's. A record's id cannot change.");
        }

        await ShowAsync(context, WriteAsync(context, RecordOperationKind.Replace, Item(context), body.RootElement.Value()));
    }

    private async Task PatchAsync(HttpContext context)
    {
        // A merge patch that is not an object replaces the whole value, so a JSON Patch sent by mistake would wipe the record.
        var patch = await context.ReadBytesAsync(Limits.ValueBytes);
        var declared = context.Request.ContentType?.StartsWith("application/merge-patch+json", StringComparison.OrdinalIgnoreCase) == true;
        await ShowAsync(context, declared || patch.Span.TrimStart(" \t\r\n"u8) is [(byte)'{', ..]
            ? WriteAsync(context, RecordOperationKind.Patch, Item(context), patch)
            : throw new InvalidRequestException("The body must be a JSON Merge Patch: an object with the fields to change. To replace the whole value, use PUT."));
    }

    private async Task ListAsync(HttpContext context)
    {
        var page = await connection.ListAsync(Table(context), context.PageLimit(), context.QueryValues("cursor").FirstOrDefault(), context.RequestAborted);
        await context.ReplyAsync(200, json =>
        {
            json.WriteStartObject();
            json.WriteRecords("items", page.Items);
            json.WriteString("cursor", page.Cursor);
            json.WriteEndObject();
        });
    }

    private Task<StoredRecord?> WriteAsync(HttpContext context, RecordOperationKind kind, string id, ReadOnlyMemory<byte> value) =>
        connection.WriteAsync(new RecordOperation(kind, Table(context), id, value, context.IfMatch()), context.IdempotencyKey(), context.RequestAborted);
}
