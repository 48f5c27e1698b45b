using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Grains.Hosting;

namespace Uniqorn.Silo.Http;

internal static class HealthRoutes
{
    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/health/live", context => context.ReplyAsync(200, json => JsonSerializer.Serialize(json, new { status = "live" })));
        routes.MapGet("/health/ready", ReadyAsync);
    }

    private static async Task ReadyAsync(HttpContext context)
    {
        var shards = await context.RequestServices.GetRequiredService<NodeLifetime>().Node.CheckShardsAsync();
        if (shards.FirstOrDefault(shard => shard.Problem is not null).Problem is { } problem)
        {
            throw new UnavailableException(problem);
        }

        await context.ReplyAsync(200, json => JsonSerializer.Serialize(json, new { status = "ready" }));
    }
}
