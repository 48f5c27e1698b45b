using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Calls;
using Uniqorn.Health;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

internal static class HealthRoutes
{
    public static void Map(IEndpointRouteBuilder routes)
    {
        routes
            .MapGet("/health/live", context => context.ReplyAsync(StatusCodes.Status200OK, new { status = "live" }))
            .Is(SiloOperations.CheckLive);
        routes.MapGet("/health/ready", ReadyAsync).Is(SiloOperations.CheckReady);
    }

    private static async Task ReadyAsync(HttpContext context)
    {
        // Through a grain, so that a silo that the cluster has given up on is not ready.
        var grains = context.RequestServices.GetRequiredService<IGrainFactory>();
        var health = grains.GetGrain<IHealthGrain>(0);
        var down = await GrainCall.RepeatableAsync(health.CheckAsync, context.RequestAborted);

        var violated = await GrainCall.RepeatableAsync(health.ListViolatedKeysAsync, context.RequestAborted);
        var status = down.Length == 0 && violated.Length == 0 ? "ready" : "degraded";

        // This route needs no API key, so it names no table.
        await context.ReplyAsync(
            StatusCodes.Status200OK,
            new
            {
                status,
                down,
                violatedKeys = violated.Length,
            }
        );
    }
}
