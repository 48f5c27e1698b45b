using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

internal sealed class RecordRoutes(Connection connection)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        var table = routes.MapGroup("/v1/tables/{table}");
        table.MapPost("/records", CreateAsync);
        table.MapGet("/records", ListAsync);
        table.MapGet("/records/{id}", GetAsync);
        table.MapPut("/records/{id}", ReplaceAsync);
        table.MapPatch("/records/{id}", PatchAsync);
        table.MapDelete("/records/{id}", DeleteAsync);
        table.MapGet("/keys/{key}", FindAsync);
        table.MapDelete("/keys/{key}", DeleteByKeyAsync);
    }

    private async Task CreateAsync(HttpContext context)
    {
        using var document = await context.ReadJsonAsync();
        var body = document.RootElement;
        body.CheckObject("A record", "id", "value", "etag", "awaitingRepair");
        var id = body.Text("id");
        var record = await WriteAsync(context, RecordOperationKind.Create, id, body.Value());

        var table = Uri.EscapeDataString(context.TableName());
        context.Response.Headers.Location = $"/v1/tables/{table}/records/{Uri.EscapeDataString(id)}";

        // A create that does not fail gives its record.
        await context.ReplyRecordAsync(StatusCodes.Status201Created, record!);
    }

    private async Task ListAsync(HttpContext context)
    {
        var table = context.TableName();
        var page = await connection.ListAsync(table, context.PageLimit(), context.PageCursor(), context.RequestAborted);
        await context.ReplyBytesAsync(StatusCodes.Status200OK, RecordJson.OfPage(page));
    }

    private async Task GetAsync(HttpContext context)
    {
        var record = await connection.GetAsync(context.TableName(), context.RecordId(), context.RequestAborted);
        await ShowAsync(context, record);
    }

    private async Task ReplaceAsync(HttpContext context)
    {
        using var document = await context.ReadJsonAsync();
        var body = document.RootElement;
        body.CheckObject("A record", "value", "id", "etag", "awaitingRepair");
        var idInBody = body.OptionalText("id");
        var id = context.RecordId();
        if (idInBody is not null && idInBody != id)
        {
            throw new InvalidRequestException("The body's \"id\" differs from the URL's. A record's id cannot change.");
        }

        var record = await WriteAsync(context, RecordOperationKind.Replace, id, body.Value());
        await ShowAsync(context, record);
    }

    private async Task PatchAsync(HttpContext context)
    {
        var patch = await context.ReadBytesAsync(Limits.ValueBytes);

        // A merge patch that is not an object replaces the whole value, so a JSON Patch sent by mistake would wipe
        // the record.
        if (!DeclaresMergePatch(context.Request) && !StartsAsObject(patch.Span))
        {
            throw new InvalidRequestException(
                "The body must be a JSON Merge Patch: an object with the fields to change. "
                    + "To replace the whole value, use PUT."
            );
        }

        var record = await WriteAsync(context, RecordOperationKind.Patch, context.RecordId(), patch);
        await ShowAsync(context, record);
    }

    private async Task DeleteAsync(HttpContext context)
    {
        await WriteAsync(context, RecordOperationKind.Delete, context.RecordId(), value: default);
        context.Response.StatusCode = StatusCodes.Status204NoContent;
    }

    private async Task FindAsync(HttpContext context)
    {
        var record = await connection.FindAsync(context.TableName(), LookupOf(context), context.RequestAborted);
        await ShowAsync(context, record);
    }

    private async Task DeleteByKeyAsync(HttpContext context)
    {
        await connection.DeleteByKeyAsync(
            context.TableName(),
            LookupOf(context),
            context.IfMatch(),
            context.IdempotencyKey(),
            context.RequestAborted
        );
        context.Response.StatusCode = StatusCodes.Status204NoContent;
    }

    private Task<StoredRecord?> WriteAsync(
        HttpContext context,
        RecordOperationKind kind,
        string id,
        ReadOnlyMemory<byte> value
    )
    {
        var operation = new RecordOperation(kind, context.TableName(), id, value, context.IfMatch());
        return connection.WriteAsync(operation, context.IdempotencyKey(), context.RequestAborted);
    }

    private static Task ShowAsync(HttpContext context, StoredRecord? record)
    {
        if (record is null)
        {
            throw Refusal.NoRecord(context.TableName()).ToPublic();
        }

        return context.ReplyRecordAsync(StatusCodes.Status200OK, record);
    }

    private static KeyLookup LookupOf(HttpContext context)
    {
        var name = context.KeyName();
        var values = context.QueryValues("value").Select(text => new KeyValue(text));
        return new KeyLookup(name, [.. values]);
    }

    private static bool DeclaresMergePatch(HttpRequest request)
    {
        var contentType = request.ContentType ?? "";
        return contentType.StartsWith("application/merge-patch+json", StringComparison.OrdinalIgnoreCase);
    }

    private static bool StartsAsObject(ReadOnlySpan<byte> json) => json.TrimStart(" \t\r\n"u8).StartsWith((byte)'{');
}
