using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Calls;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

internal sealed class CounterRoutes(UniqornClient db)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/counters", ListAsync).Is(CounterOperations.ListCounters);
        routes.MapPut("/v1/counters/{name}", DefineAsync).Is(CounterOperations.DefineCounter);
        routes
            .MapGet("/v1/counters/{name}", context => ShowAsync(context, StatusCodes.Status200OK))
            .Is(CounterOperations.GetCounter);
        routes.MapDelete("/v1/counters/{name}", DeleteAsync).Is(CounterOperations.DeleteCounter);
        routes
            .MapPost("/v1/counters/{name}/increment", context => ChangeAsync(context, CounterChangeKind.Increment))
            .Is(CounterOperations.IncrementCounter);
        routes
            .MapPost("/v1/counters/{name}/decrement", context => ChangeAsync(context, CounterChangeKind.Decrement))
            .Is(CounterOperations.DecrementCounter);
    }

    private async Task ListAsync(HttpContext context)
    {
        var limit = context.PageLimit();
        var page = await db.Connection.ListCountersAsync(limit, context.PageCursor(), context.RequestAborted);

        // A page that is not full is the last.
        var cursor = page.Length == limit ? page[^1].Name : null;
        await context.ReplyAsync(StatusCodes.Status200OK, new { items = page.Select(CounterJson.Of), cursor });
    }

    private async Task DefineAsync(HttpContext context)
    {
        using var document = await context.ReadOptionalJsonAsync();
        var definition = CounterJson.ReadDefinition(document.RootElement);
        var created = await db.Counter(Name(context)).DefineAsync(definition, context.RequestAborted);
        var status = created ? StatusCodes.Status201Created : StatusCodes.Status200OK;
        await GrainCall.AfterChangeAsync(ShowAsync(context, status));
    }

    private async Task ShowAsync(HttpContext context, int status)
    {
        var state = await db.Counter(Name(context)).GetAsync(context.RequestAborted);
        await context.ReplyAsync(status, CounterJson.Of(state));
    }

    private async Task DeleteAsync(HttpContext context)
    {
        context.RequirePlainRemoval();
        await db.Counter(Name(context)).DeleteAsync(context.RequestAborted);
        context.Response.StatusCode = StatusCodes.Status204NoContent;
    }

    private async Task ChangeAsync(HttpContext context, CounterChangeKind kind)
    {
        context.RefuseConditions("A counter has no ETag. Its bounds are its condition.");
        using var document = await context.ReadOptionalJsonAsync();
        var body = document.RootElement;
        body.CheckObject("A change", "amount", "scope", "access");

        var counter = db.Counter(Name(context), ReadAccess(body));
        var change = CounterJson.ReadChange(body, counter.Name, kind);
        var value = await counter.ChangeAsync(change, context.IdempotencyKey(), context.RequestAborted);
        await context.ReplyAsync(StatusCodes.Status200OK, new { value });
    }

    private static string Name(HttpContext context) => Limits.CheckCounterName(context.CounterName());

    private static CounterAccess ReadAccess(JsonElement body) =>
        body.OptionalText("access") switch
        {
            null or "batched" => CounterAccess.Batched,
            "direct" => CounterAccess.Direct,
            _ => throw new InvalidRequestException("\"access\" must be \"batched\" or \"direct\"."),
        };
}
