using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores;

namespace Uniqorn.Silo.Http;

/// <summary>The stored format, regions, shards and silos, as this silo sees them, and the format's upgrade.</summary>
internal sealed class StatusRoutes(NodeLifetime lifetime)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/admin/status", ShowAsync);
        routes.MapPost("/v1/admin/upgrade", UpgradeAsync);
    }

    private async Task UpgradeAsync(HttpContext context)
    {
        var node = lifetime.Node;
        var summary = await node.Engine.Upgrade.RunAsync();

        // So that the status shows it at once.
        await node.Shards.CheckAllAsync();
        await context.ReplyAsync(StatusCodes.Status200OK, summary);
    }

    private async Task ShowAsync(HttpContext context)
    {
        var node = lifetime.Node;
        var regions = node.Engine.Counters.Exchange.Problems.OrderBy(region => region.Key, StringComparer.Ordinal);

        var membership = context.RequestServices.GetRequiredService<IClusterMembershipService>();
        var living = membership.CurrentSnapshot.Members.Values.Where(silo => silo.Status is not SiloStatus.Dead);

        var status = new
        {
            format = node.Shards.Gates.Min(gate => gate.Format),
            move = node.Shards.Router.IsOpen ? MoveReport.PhaseOf(node.Shards.Router.Layout) : null,
            advice = node.Shards.Advice,
            region = node.Options.Region,
            regions = regions.Select(region => new { name = region.Key, problem = region.Value }),
            shards = node.Shards.Gates.Select(DescribeShard),
            silos = living.OrderBy(silo => silo.SiloAddress).Select(DescribeSilo),
        };
        await context.ReplyAsync(StatusCodes.Status200OK, status);
    }

    private static object DescribeShard(ShardGate gate)
    {
        var role = Shard.WordFor(gate.Ungated.Role);
        return new
        {
            name = gate.Name,
            role,
            state = StateOf(gate),
        };
    }

    private static string StateOf(ShardGate gate)
    {
        if (gate.IsRebuilding)
        {
            return "rebuilding";
        }

        return gate.IsDown ? "down" : "up";
    }

    private static object DescribeSilo(ClusterMember silo)
    {
        var address = silo.SiloAddress.Endpoint.ToString();
        var state = JsonNamingPolicy.KebabCaseLower.ConvertName(silo.Status.ToString());
        return new { address, state };
    }
}
