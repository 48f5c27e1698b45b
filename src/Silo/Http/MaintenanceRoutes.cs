using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Calls;
using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

/// <summary>The jobs.</summary>
internal sealed class MaintenanceRoutes(IGrainFactory grains)
{
    /// <summary>All but the reshard, which has routes of its own.</summary>
    private static IEnumerable<JobKind> Kinds => Enum.GetValues<JobKind>().Except([JobKind.Reshard]);

    /// <summary>A build or a mend starts by itself, and can only be watched.</summary>
    private static bool IsManual(JobKind kind) => kind is not (JobKind.Build or JobKind.Mend);

    public void Map(IEndpointRouteBuilder routes)
    {
        var admin = routes.MapGroup("/v1/admin");
        foreach (var kind in Kinds)
        {
            var job = JobGrain.Of(grains, kind);
            var path = $"/{job.GetPrimaryKeyString()}";
            admin.MapGet(path, context => ShowAsync(context, job)).Is(AdminOperations.GetJob($"{kind}"));
            if (IsManual(kind))
            {
                admin.MapPost(path, context => StartAsync(context, job)).Is(AdminOperations.StartJob($"{kind}"));
                admin.MapDelete(path, context => CancelAsync(context, job)).Is(AdminOperations.CancelJob($"{kind}"));
            }
        }
    }

    private static async Task ShowAsync(HttpContext context, IJobGrain job)
    {
        var report = await GrainCall.RepeatableAsync(job.GetAsync, context.RequestAborted);
        await context.ReplyAsync(StatusCodes.Status200OK, report);
    }

    private static async Task StartAsync(HttpContext context, IJobGrain job)
    {
        using var document = await context.ReadOptionalJsonAsync();
        var options = document.RootElement;
        options.CheckObject("A job's options", "rowsPerSecond", "rebuildIndex");
        var rate = (int?)options.OptionalWhole("rowsPerSecond", least: 1, most: int.MaxValue);
        var lostIndex = options.OptionalText("rebuildIndex");

        var report = await ChangeAsync(() => job.StartAsync(rate, lostIndex), context.RequestAborted);
        await context.ReplyAsync(StatusCodes.Status202Accepted, report);
    }

    private static async Task CancelAsync(HttpContext context, IJobGrain job)
    {
        var report = await ChangeAsync(job.CancelAsync, context.RequestAborted);
        await context.ReplyAsync(StatusCodes.Status200OK, report);
    }

    /// <summary>A start or a cancel may be repeated. One that failed or got no answer may still hold.</summary>
    private static async Task<JobReport> ChangeAsync(Func<Task<JobReport>> callAsync, CancellationToken cancellation)
    {
        try
        {
            return await GrainCall.RepeatableAsync(callAsync, cancellation);
        }
        catch (UnavailableException)
        {
            throw new OutcomeUnknownException(
                "The job's silo, or the database for its progress, did not answer. "
                    + "Look at the job, or repeat the request."
            );
        }
    }
}
