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
        routes.MapGet("/health/live", context => context.ReplyAsync(200, new { status = "live" }));
        routes.MapGet("/health/ready", ReadyAsync);
    }

    /// <summary>A shard that is down is down for all silos. To take them all out of service would turn a partial outage into a whole one.</summary>
    private static Task ReadyAsync(HttpContext context)
    {
        var shards = context.RequestServices.GetRequiredService<NodeLifetime>().Node.Shards;
        string[] down = [.. shards.Gates.Where(gate => gate.IsDown).Select(gate => gate.Ungated.ToString())];
        return shards.CanServe
            ? context.ReplyAsync(200, new { status = down is [] ? "ready" : "degraded", down })
            : throw new UnavailableException($"No data shard is in use. These are down: {string.Join(", ", down)}.");
    }
}
