using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Calls;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;

namespace Uniqorn.Silo.Http;

internal sealed class AdminRoutes(Connection connection, IGrainFactory grains)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        var admin = routes.MapGroup("/v1/admin");
        admin.MapGet("/status", StatusAsync);
        admin.MapGet("/violations", async context => await context.ReplyAsync(200, new { violations = await connection.ListViolationsAsync(null, context.RequestAborted) }));
        foreach (var kind in Enum.GetValues<JobKind>())
        {
            var job = JobGrain.Of(grains, kind);
            var path = $"/{job.GetPrimaryKeyString()}";
            admin.MapGet(path, context => ShowAsync(context, 200, job.GetAsync));
            if (kind is not (JobKind.Build or JobKind.Mend))
            {
                admin.MapPost(path, context => StartAsync(context, job));
                admin.MapDelete(path, context => ShowAsync(context, 200, job.CancelAsync));
            }
        }
    }

    private static async Task ShowAsync(HttpContext context, int status, Func<Task<JobReport>> callAsync) =>
        await context.ReplyAsync(status, await GrainCall.RepeatableAsync(callAsync, context.RequestAborted));

    private static async Task StartAsync(HttpContext context, IJobGrain job)
    {
        using var body = await context.ReadOptionalJsonAsync();
        var options = body.RootElement.AsObject("A job's options", "rowsPerSecond", "rebuildIndex");
        var (rate, index) = ((int?)options.OptionalWhole("rowsPerSecond", 1, int.MaxValue), options.OptionalText("rebuildIndex"));
        await ShowAsync(context, 202, () => job.StartAsync(rate, index));
    }

    private static async Task StatusAsync(HttpContext context)
    {
        var node = context.RequestServices.GetRequiredService<NodeLifetime>().Node;
        var members = context.RequestServices.GetRequiredService<IClusterMembershipService>().CurrentSnapshot.Members.Values;
        await context.ReplyAsync(200, new
        {
            region = node.Options.Region,
            regions = node.Engine.Counters.Exchange.Problems.OrderBy(region => region.Key, StringComparer.Ordinal).Select(region => new { name = region.Key, problem = region.Value }),
            shards = node.Shards.Gates.Select(gate => new { gate.Name, role = gate.Ungated.Role is ShardRole.Data ? "data" : "index", state = gate.IsRebuilding ? "rebuilding" : gate.IsDown ? "down" : "up" }),
            silos = members.Where(silo => silo.Status is not SiloStatus.Dead).OrderBy(silo => silo.SiloAddress).Select(silo => new
            {
                address = silo.SiloAddress.Endpoint.ToString(),
                state = JsonNamingPolicy.KebabCaseLower.ConvertName(silo.Status.ToString()),
            }),
        });
    }
}
