using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Calls;
using Uniqorn.Health;

namespace Uniqorn.Silo.Http;

internal static class HealthRoutes
{
    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/health/live", context => context.ReplyAsync(200, new { status = "live" }));
        routes.MapGet("/health/ready", ReadyAsync);
    }

    private static async Task ReadyAsync(HttpContext context)
    {
        // Through a grain, so that a silo that the cluster has given up on is not ready.
        var health = context.RequestServices.GetRequiredService<IGrainFactory>().GetGrain<IHealthGrain>(0);
        var down = await GrainCall.RepeatableAsync(health.CheckAsync, context.RequestAborted);
        await context.ReplyAsync(200, new { status = down is [] ? "ready" : "degraded", down });
    }
}
