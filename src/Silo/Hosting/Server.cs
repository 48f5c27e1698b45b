using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Http;

namespace Uniqorn.Silo.Hosting;

/// <summary>Puts the silo and its HTTP API together.</summary>
internal static class Server
{
    // A lookup has all its key's values in the query, and percent-encoding triples them.
    private const int RequestLineBytes = (3 * Limits.FieldsPerKey * Limits.KeyValueBytes) + 4096;

    public static WebApplication Build(Settings settings, string[] urls, Action<ISiloBuilder> cluster)
    {
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.Logging.AddUniqornConsole(settings);
        builder.WebHost.UseKestrelCore().UseUrls(urls).ConfigureKestrel(kestrel =>
        {
            kestrel.AddServerHeader = false;
            kestrel.Limits.MaxRequestLineSize = RequestLineBytes;
        });
        builder.Services.AddRoutingCore();
        builder.AddTelemetry(settings.Configuration);
        builder.UseOrleans(silo => cluster(silo.AddUniqorn(options => settings.Fill(options, WhenNew.Create))));

        var app = builder.Build();
        app.Use(Problems.HandleAsync);
        app.Use(new AccessGuard(settings.ApiKey).CheckAsync);
        app.Use(new LoadGuard(app.Services.GetRequiredService<UniqornOptions>().MaxConcurrentCalls).AdmitAsync);
        app.UseRouting();
        var connection = app.Services.GetRequiredService<UniqornClient>().Connection;
        new TableRoutes(connection).Map(app);
        new RecordRoutes(connection).Map(app);
        new TransactionRoutes(connection).Map(app);
        new CounterRoutes(app.Services.GetRequiredService<UniqornClient>(), app.Services.GetRequiredService<NodeLifetime>()).Map(app);
        new AdminRoutes(connection, app.Services.GetRequiredService<IGrainFactory>()).Map(app);
        HealthRoutes.Map(app);
        PageRoutes.Map(app);
        app.MapGet("/metrics", MetricsOf(app));
        return app;
    }

    private static RequestDelegate MetricsOf(IEndpointRouteBuilder app) => app.CreateApplicationBuilder().UseOpenTelemetryPrometheusScrapingEndpoint().Build();

    private static void AddUniqornConsole(this ILoggingBuilder logging, Settings settings) => logging
        .AddSimpleConsole(console => (console.SingleLine, console.UseUtcTimestamp, console.TimestampFormat) = (true, true, "yyyy-MM-ddTHH:mm:ssZ "))
        .AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace)
        .SetMinimumLevel(LogLevel.Warning)
        .AddFilter("Uniqorn", LogLevel.Information)

        // It warns at every start that the server garbage collector is off, which is what keeps a silo small.
        .AddFilter("Orleans.Runtime.Silo", LogLevel.Error)
        // A failure to start is reported in one line by the command.
        .AddFilter("Microsoft.Extensions.Hosting", LogLevel.Critical)

        // Request logs hold URLs, and so key values. Only naming this category turns them on.
        .AddFilter("Microsoft.AspNetCore", LogLevel.Warning)
        .AddConfiguration(settings.Configuration.GetSection("Logging"));
}
