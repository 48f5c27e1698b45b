using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Calls;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Grains.Resharding;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

/// <summary>The move to other shards under traffic. It cannot be cancelled.</summary>
internal sealed class ReshardRoutes(NodeLifetime lifetime, MoveStarter starter, IGrainFactory grains)
{
    private const string Path = "/v1/admin/reshard";

    public void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet(Path, ShowAsync).Is(AdminOperations.GetReshard);
        routes.MapPost(Path, StartAsync).Is(AdminOperations.StartReshard);
    }

    private static string[]? NamesIn(JsonElement request, string property)
    {
        var names = request.OptionalList(property);
        return names is null ? null : Array.ConvertAll(names, name => name.AsText($"A name in \"{property}\""));
    }

    private static bool IsDryRun(JsonElement request)
    {
        if (!request.TryGetGiven("dryRun", out var given))
        {
            return false;
        }

        if (given.ValueKind is not (JsonValueKind.True or JsonValueKind.False))
        {
            throw new InvalidRequestException("\"dryRun\" must be true or false.");
        }

        return given.GetBoolean();
    }

    private static WantedShards WantedBy(JsonElement request)
    {
        var data = NamesIn(request, "dataShards") ?? throw new InvalidRequestException("\"dataShards\" is missing.");
        var index = NamesIn(request, "indexShards");
        return new WantedShards(data, index is { Length: > 0 } ? index : data);
    }

    private static string[] SparesOf(Node node)
    {
        var members = node.Shards.Gates.Select(gate => gate.Name);
        var known = node.Shards.Known.Addresses.Select(address => address.Name);
        return [.. known.Except(members).Order(StringComparer.Ordinal)];
    }

    private async Task ShowAsync(HttpContext context)
    {
        var job = JobGrain.Of(grains, JobKind.Reshard);
        var report = await GrainCall.RepeatableAsync(job.GetAsync, context.RequestAborted);

        // The job may run on another silo, and this one must not show an epoch that is older than the job's report.
        var shards = lifetime.Node.Shards;
        if (shards.Router.Layout.Move is not null && report.State is JobReport.Done)
        {
            await shards.CheckAllAsync();
        }

        var layout = MoveReport.Of(shards.Router.Layout);
        var status = new ReshardStatus(report, layout, SparesOf(lifetime.Node), shards.Advice);
        await context.ReplyAsync(StatusCodes.Status200OK, status);
    }

    private async Task StartAsync(HttpContext context)
    {
        using var document = await context.ReadOptionalJsonAsync();
        var request = document.RootElement;
        request.CheckObject("A reshard", "dataShards", "indexShards", "rowsPerSecond", "dryRun");
        var wanted = WantedBy(request);
        var rate = (int?)request.OptionalWhole("rowsPerSecond", least: 1, most: int.MaxValue);
        try
        {
            if (IsDryRun(request))
            {
                var planned = await starter.DryRunAsync(wanted, context.RequestAborted);
                await context.ReplyAsync(StatusCodes.Status200OK, planned);
                return;
            }

            var begun = await starter.BeginAsync(wanted, rate, context.RequestAborted);
            var status = begun.Phase is null ? StatusCodes.Status200OK : StatusCodes.Status202Accepted;
            await context.ReplyAsync(status, begun);
        }
        catch (DeploymentException unfit)
        {
            throw new InvalidRequestException($"Nothing has begun. {unfit.Message}");
        }
    }
}
