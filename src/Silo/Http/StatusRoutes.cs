using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.OpenApi;
using Uniqorn.Silo.Status;

namespace Uniqorn.Silo.Http;

/// <summary>What needs attention, the records that violate a key, and the stored format's upgrade.</summary>
internal sealed class StatusRoutes(NodeLifetime lifetime, StatusReader reader)
{
    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/v1/admin/status", ShowAsync).Is(AdminOperations.GetStatus);
        routes.MapGet("/v1/admin/violations", ListViolationsAsync).Is(AdminOperations.ListViolations);
        routes.MapPost("/v1/admin/upgrade", UpgradeAsync).Is(AdminOperations.Upgrade);
    }

    private static object Describe(Violation violation) =>
        new
        {
            table = violation.Table,
            key = violation.Key,
            ids = violation.Ids,
            values = KeyFindings.ValuesOf(violation),
        };

    private async Task ShowAsync(HttpContext context)
    {
        var status = await reader.ReadAsync();
        await context.ReplyAsync(StatusCodes.Status200OK, status with { ReadOnly = AccessGuard.CanOnlyRead(context) });
    }

    private async Task ListViolationsAsync(HttpContext context)
    {
        var found = await lifetime.Node.Engine.Violations.ListAsync(table: null, Limits.PageRecords);
        await context.ReplyAsync(StatusCodes.Status200OK, new { violations = found.Select(Describe) });
    }

    private async Task UpgradeAsync(HttpContext context)
    {
        var node = lifetime.Node;
        var summary = await node.Engine.Upgrade.RunAsync();

        // So that the status shows it at once.
        await node.Shards.CheckAllAsync();
        await context.ReplyAsync(StatusCodes.Status200OK, summary);
    }
}
