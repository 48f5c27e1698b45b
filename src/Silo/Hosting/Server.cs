using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Routing;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Resharding;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Http;
using Uniqorn.Silo.OpenApi;
using Uniqorn.Silo.Status;

namespace Uniqorn.Silo.Hosting;

/// <summary>Puts the silo and its HTTP API together.</summary>
internal static class Server
{
    // A lookup has all its key's values in the query, and percent-encoding triples them.
    private const int QueryBytes = 3 * Limits.FieldsPerKey * Limits.KeyValueBytes;

    // For the method, the path and the names in the query.
    private const int RoomBytes = 4096;

    public static WebApplication Build(Settings settings, string[] urls, Action<ISiloBuilder> cluster)
    {
        var keys = settings.ApiKeys;
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.Logging.AddConsoleLog(settings.Configuration);
        StartLog.AddTo(builder.Services);
        builder.WebHost.UseKestrelCore().UseUrls(urls).ConfigureKestrel(ConfigureKestrel);
        builder.Services.AddRoutingCore();
        builder.Services.AddApiDocument();
        builder.Services.AddSingleton<StatusReader>();
        builder.AddTelemetry(settings.Configuration);
        builder.UseOrleans(silo =>
        {
            silo.AddUniqorn(options => Configure(options, settings));
            cluster(silo);
        });

        var app = builder.Build();
        UseGuards(app, keys);
        app.UseRouting();
        MapRoutes(app);
        return app;
    }

    /// <summary>A silo that fails to start is disposed, and so leaves the cluster if it had joined.</summary>
    public static async Task StartAsync(WebApplication app, CancellationToken cancellation)
    {
        try
        {
            await app.Services.GetRequiredService<NodeLifetime>().OpenAsync();
            await app.StartAsync(cancellation);
            app.Services.GetRequiredService<StartLog>().HasStarted = true;
        }
        catch
        {
            await app.DisposeAsync();
            throw;
        }
    }

    private static void Configure(UniqornOptions options, Settings settings)
    {
        settings.Fill(options, WhenNew.Create);
        if (settings.FileName is { } file)
        {
            options.ReadAgain = new ChangingFile(file, options, () =>
                settings.ReadAgain().Options(WhenNew.Create)
            ).Read;
        }
    }

    private static void ConfigureKestrel(KestrelServerOptions kestrel)
    {
        kestrel.AddServerHeader = false;
        kestrel.Limits.MaxRequestLineSize = QueryBytes + RoomBytes;
    }

    /// <summary>A guard refuses by throwing, so errors are caught outermost. A stranger's call adds no load.</summary>
    private static void UseGuards(WebApplication app, ApiKeys keys)
    {
        var options = app.Services.GetRequiredService<UniqornOptions>();
        var lifetime = app.Services.GetRequiredService<NodeLifetime>();
        app.Use(ErrorGuard.HandleAsync);
        app.Use(new AccessGuard(keys).CheckAsync);
        app.Use(new LoadGuard(options.MaxConcurrentCalls, lifetime).AdmitAsync);
    }

    private static void MapRoutes(IEndpointRouteBuilder routes)
    {
        var client = routes.ServiceProvider.GetRequiredService<UniqornClient>();
        var lifetime = routes.ServiceProvider.GetRequiredService<NodeLifetime>();
        var grains = routes.ServiceProvider.GetRequiredService<IGrainFactory>();

        new TableRoutes(client.Connection).Map(routes);
        new RecordRoutes(client.Connection).Map(routes);
        new QueryRoutes(client.Connection).Map(routes);
        new TransactionRoutes(client).Map(routes);
        new CounterRoutes(client).Map(routes);
        new RegionRoutes(lifetime).Map(routes);
        new StatusRoutes(lifetime, routes.ServiceProvider.GetRequiredService<StatusReader>()).Map(routes);
        new MaintenanceRoutes(grains).Map(routes);
        new ReshardRoutes(lifetime, routes.ServiceProvider.GetRequiredService<MoveStarter>(), grains).Map(routes);
        HealthRoutes.Map(routes);
        PageRoutes.Map(routes);

        var metrics = routes.CreateApplicationBuilder().UseOpenTelemetryPrometheusScrapingEndpoint();
        routes.MapGet("/metrics", metrics.Build()).Is(SiloOperations.GetMetrics);
    }
}
