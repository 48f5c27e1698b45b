using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Grains.Counters;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Http;

internal sealed class CounterRoutes(UniqornClient db, NodeLifetime lifetime)
{
    public static CounterChange ReadChange(JsonElement body, string counter, CounterChangeKind kind) => new(
        counter,
        kind,
        body.OptionalWhole("amount", least: 1) ?? throw new InvalidRequestException("\"amount\" is missing."),
        body.OptionalText("scope") switch
        {
            null or "global" => CounterScope.Global,
            "local" => CounterScope.Local,
            _ => throw new InvalidRequestException("\"scope\" must be \"local\" or \"global\"."),
        });

    public static object JsonOf(CounterState counter) => new
    {
        counter.Name,
        counter.Value,
        counter.Min,
        counter.Max,
        rights = counter.Rights.ToDictionary(rights => rights.Region, rights => new { rights.Decrement, rights.Increment }),
    };

    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/counters", ListAsync);
        routes.MapPut("/v1/counters/{name}", DefineAsync);
        routes.MapGet("/v1/counters/{name}", context => ShowAsync(context, 200));
        routes.MapPost("/v1/counters/{name}/increment", context => ChangeAsync(context, CounterChangeKind.Increment));
        routes.MapPost("/v1/counters/{name}/decrement", context => ChangeAsync(context, CounterChangeKind.Decrement));
        routes.MapPost("/v1/admin/take-over", TakeOverAsync);
        routes.MapPost(RegionPost.Path, ExchangeAsync);
    }

    private static string Name(HttpContext context) => Limits.CheckCounterName(context.Segment(3));

    private async Task DefineAsync(HttpContext context)
    {
        using var document = await context.ReadOptionalJsonAsync();
        var body = document.RootElement.AsObject("A counter's definition", "min", "max", "initial");
        var definition = new CounterDefinition(body.OptionalWhole("min"), body.OptionalWhole("max"), body.OptionalWhole("initial"));
        await ShowAsync(context, await db.Counter(Name(context)).DefineAsync(definition, context.RequestAborted) ? 201 : 200);
    }

    private async Task ShowAsync(HttpContext context, int status) => await context.ReplyAsync(status, JsonOf(await db.Counter(Name(context)).GetAsync(context.RequestAborted)));

    private async Task ChangeAsync(HttpContext context, CounterChangeKind kind)
    {
        using var document = await context.ReadOptionalJsonAsync();
        var body = document.RootElement.AsObject("A change", "amount", "scope", "access");
        var counter = db.Counter(Name(context), body.OptionalText("access") switch
        {
            _ when context.IfMatch() is not null => throw new InvalidRequestException("A counter has no ETag. Its bounds are its condition."),
            null or "batched" => CounterAccess.Batched,
            "direct" => CounterAccess.Direct,
            _ => throw new InvalidRequestException("\"access\" must be \"batched\" or \"direct\"."),
        });
        await context.ReplyAsync(200, new { value = await counter.ChangeAsync(ReadChange(body, counter.Name, kind), context.IdempotencyKey(), context.RequestAborted) });
    }

    private async Task ListAsync(HttpContext context)
    {
        var limit = context.PageLimit();
        var page = await db.Connection.ListCountersAsync(limit, context.QueryValues("cursor").FirstOrDefault(), context.RequestAborted);
        await context.ReplyAsync(200, new { items = page.Select(JsonOf), cursor = page.Length == limit ? page[^1].Name : null });
    }

    private async Task TakeOverAsync(HttpContext context)
    {
        using var body = await context.ReadOptionalJsonAsync();
        var lost = Array.ConvertAll(body.RootElement.AsObject("A takeover", "regions").List("regions"), region => region.AsText("A region"));
        await context.ReplyAsync(200, new { counters = await lifetime.Node.Engine.Counters.Takeover.RunAsync(lost) });
    }

    private async Task ExchangeAsync(HttpContext context)
    {
        var answer = await lifetime.Node.Engine.Counters.Mailbox.AnswerAsync(await context.ReadBytesAsync(Limits.TransactionBytes));
        (context.Response.ContentType, context.Response.ContentLength) = (RegionPost.MediaType, answer.Length);
        await context.Response.Body.WriteAsync(answer);
    }
}
