using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Calls;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

internal sealed class RecordRoutes(Connection connection)
{
    // No ETag is this, so a write on its condition is refused if the record exists, and misses if it does not.
    private const string NoETag = "none";

    private readonly KeySearch search = new(connection);

    public void Map(IEndpointRouteBuilder routes)
    {
        var table = routes.MapGroup("/v1/tables/{table}");
        table.MapPost("/records", CreateAsync).Is(RecordOperations.CreateRecord);
        table.MapGet("/records", ListAsync).Is(RecordOperations.ListRecords);
        table.MapGet("/records/{id}", GetAsync).Is(RecordOperations.GetRecord);
        table
            .MapPut("/records/{id}", context => HonourIfNoneMatchAsync(context, PutAsync))
            .Is(RecordOperations.PutRecord);
        table
            .MapPatch("/records/{id}", context => HonourIfNoneMatchAsync(context, PatchAsync))
            .Is(RecordOperations.PatchRecord);
        table
            .MapDelete("/records/{id}", context => HonourIfNoneMatchAsync(context, DeleteAsync))
            .Is(RecordOperations.DeleteRecord);
        table.MapGet("/keys/{key}", FindAsync).Is(RecordOperations.FindRecord);
        table
            .MapDelete("/keys/{key}", context => HonourIfNoneMatchAsync(context, DeleteByKeyAsync))
            .Is(RecordOperations.DeleteRecordByKey);
    }

    private static async Task HonourIfNoneMatchAsync(HttpContext context, RequestDelegate writeAsync)
    {
        var isOnlyIfAbsent = context.IfNoneExists();
        try
        {
            await writeAsync(context);
        }
        catch (UniqornException error) when (isOnlyIfAbsent && error is AlreadyExistsException or StaleETagException)
        {
            throw new StaleETagException("The record exists, and If-None-Match: * forbids that. Nothing changed.");
        }
    }

    private static string? ConditionOf(HttpContext context) => context.IfNoneExists() ? NoETag : context.IfMatch();

    private static RecordOperation OperationOf(
        HttpContext context,
        RecordOperationKind kind,
        ReadOnlyMemory<byte> value
    ) => new(kind, context.TableName(), context.RecordId(), value, ConditionOf(context));

    private static Task ShowAsync(HttpContext context, StoredRecord? record)
    {
        if (record is null)
        {
            throw Updater.NoRecord(context.TableName());
        }

        return context.ReplyRecordAsync(StatusCodes.Status200OK, record);
    }

    private static Task ShowCreatedAsync(HttpContext context, StoredRecord record)
    {
        var table = Uri.EscapeDataString(context.TableName());
        context.Response.Headers.Location = $"/v1/tables/{table}/records/{Uri.EscapeDataString(record.Id)}";
        return context.ReplyRecordAsync(StatusCodes.Status201Created, record);
    }

    private static KeyLookup LookupOf(HttpContext context)
    {
        var name = context.KeyName();
        var values = context.QueryValues("value").Select(text => new KeyValue(text));
        return new KeyLookup(name, [.. values]);
    }

    private async Task CreateAsync(HttpContext context)
    {
        using var document = await context.ReadJsonAsync();
        var body = document.RootElement;
        body.CheckObject("A record", "id", "value", "etag", "awaitingRepair");
        var create = OperationJson.CreateOf(context.TableName(), body) with { IfMatch = context.IfMatch() };
        var record = await connection.WriteAsync(create, context.IdempotencyKey(), context.RequestAborted);

        // A create that does not fail gives its record.
        await ShowCreatedAsync(context, record!);
    }

    private async Task ListAsync(HttpContext context)
    {
        var page = await connection.ListAsync(
            context.TableName(),
            context.QueryValue("prefix") ?? "",
            context.IsDescending(),
            context.PageLimit(),
            context.PageCursor(),
            context.RequestAborted
        );
        await context.ReplyPageAsync(page);
    }

    private async Task GetAsync(HttpContext context)
    {
        var record = await connection.GetAsync(context.TableName(), context.RecordId(), context.RequestAborted);
        await ShowAsync(context, record);
    }

    private async Task PutAsync(HttpContext context)
    {
        using var document = await context.ReadJsonAsync();
        var body = document.RootElement;
        body.CheckObject("A record", "value", "id", "etag", "awaitingRepair");
        var idInBody = body.OptionalText("id");
        if (idInBody is not null && idInBody != context.RecordId())
        {
            throw new InvalidRequestException("The body's \"id\" differs from the URL's. A record's id cannot change.");
        }

        var kind = context.IsUpsert() ? RecordOperationKind.Upsert : RecordOperationKind.Replace;
        var put = OperationOf(context, kind, body.Value());
        if (context.IfNoneExists())
        {
            var create = put with { Kind = RecordOperationKind.Create, IfMatch = null };
            var created = await WriteAsync(context, create, knownAs: create);
            await ShowCreatedAsync(context, created!);
            return;
        }

        // A record that is sent back as it was read has its ETag in it. A header that names one goes first.
        var condition = put.IfMatch is null or "*" ? body.OptionalText("etag") ?? put.IfMatch : put.IfMatch;
        var record = await WriteAsync(context, put with { IfMatch = condition }, knownAs: put);
        if (record!.IsNew)
        {
            await ShowCreatedAsync(context, record);
            return;
        }

        await ShowAsync(context, record);
    }

    private async Task PatchAsync(HttpContext context)
    {
        var body = await context.ReadBytesAsync(Limits.ValueBytes);
        var patch = OperationOf(context, RecordOperationKind.Patch, body);
        var meant = MergePatchBody.ReplacesValue(context.Request, body)
            ? patch with
            {
                Kind = RecordOperationKind.Replace,
            }
            : patch;
        await ShowAsync(context, await WriteAsync(context, meant, knownAs: patch));
    }

    private async Task DeleteAsync(HttpContext context)
    {
        var delete = OperationOf(context, RecordOperationKind.Delete, value: default);
        await WriteAsync(context, delete, knownAs: delete);
        context.Response.StatusCode = StatusCodes.Status204NoContent;
    }

    private async Task FindAsync(HttpContext context)
    {
        await context.CheckMayUseAsync(connection, context.KeyName());
        var found = await search.FindAsync(context.TableName(), LookupOf(context), context.RequestAborted);
        await ShowAsync(context, found.Record);
    }

    private async Task DeleteByKeyAsync(HttpContext context)
    {
        var table = context.TableName();
        var key = await search.ResolveAsync(table, LookupOf(context), context.RequestAborted);
        await connection.DeleteByKeyAsync(
            table,
            key,
            ConditionOf(context),
            context.IdempotencyKey(),
            context.RequestAborted
        );
        context.Response.StatusCode = StatusCodes.Status204NoContent;
    }

    /// <param name="context">The request.</param>
    /// <param name="operation">What to do.</param>
    /// <param name="knownAs">What its receipt knows it by, which must be the same in every release.</param>
    private Task<StoredRecord?> WriteAsync(HttpContext context, RecordOperation operation, RecordOperation knownAs)
    {
        var request = Fingerprint.RequestOf(context.IdempotencyKey(), [knownAs], []);
        return connection.WriteAsRequestAsync(operation, request, context.RequestAborted);
    }
}
