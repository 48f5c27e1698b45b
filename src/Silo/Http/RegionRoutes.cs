using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Grains.Counters;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

/// <summary>The exchange of counters with other regions, and the takeover of those that are lost.</summary>
internal sealed class RegionRoutes(NodeLifetime lifetime)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapPost("/v1/admin/take-over", TakeOverAsync).Is(AdminOperations.TakeOver);
        routes.MapPost(RegionPost.Path, ExchangeAsync).Is(AdminOperations.ExchangeCounters);
    }

    private async Task TakeOverAsync(HttpContext context)
    {
        using var document = await context.ReadOptionalJsonAsync();
        var body = document.RootElement;
        body.CheckObject("A takeover", "regions");
        var lost = Array.ConvertAll(body.List("regions"), region => region.AsText("A region"));

        var counters = await lifetime.Node.Engine.Counters.Takeover.RunAsync(lost);
        await context.ReplyAsync(StatusCodes.Status200OK, new { counters });
    }

    private async Task ExchangeAsync(HttpContext context)
    {
        var mailbox = lifetime.Node.Engine.Counters.Mailbox;
        var letter = await context.ReadBytesAsync(Limits.TransactionBytes);
        var answer = await mailbox.AnswerAsync(letter);
        await context.ReplyBytesAsync(StatusCodes.Status200OK, answer, RegionPost.MediaType);
    }
}
