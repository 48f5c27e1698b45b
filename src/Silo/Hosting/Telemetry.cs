using System.Diagnostics;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;
using Uniqorn.Stores;

namespace Uniqorn.Silo.Hosting;

/// <summary>Metrics for Prometheus always; traces and metrics by OTLP where the standard variables name an endpoint.</summary>
internal static class Telemetry
{
    public static void AddTelemetry(this WebApplicationBuilder builder, IConfiguration settings)
    {
        builder.Configuration.AddInMemoryCollection(settings.AsEnumerable().Where(setting => setting.Key.StartsWith("OTEL_", StringComparison.Ordinal)));
        bool Exports(string signal) => (settings[$"OTEL_EXPORTER_OTLP_{signal}_ENDPOINT"] ?? settings["OTEL_EXPORTER_OTLP_ENDPOINT"]) is [_, ..];

        var telemetry = builder.Services.AddOpenTelemetry().ConfigureResource(resource => resource.AddService(settings["OTEL_SERVICE_NAME"] ?? "uniqorn")).WithMetrics(metrics =>
        {
            metrics.AddMeter(Tracing.Name, "System.Runtime").AddPrometheusExporter(prometheus => prometheus.ScrapeResponseCacheDurationMilliseconds = 0);
            _ = Exports("METRICS") ? metrics.AddOtlpExporter() : metrics;
        });
        if (Exports("TRACES"))
        {
            builder.UseOrleans(silo => silo.AddActivityPropagation());

            // A URL holds ids and key values, so a span keeps only its route.
            telemetry.WithTracing(tracing => tracing
                .AddSource(Tracing.Name, "Microsoft.Orleans.Application")
                .AddAspNetCoreInstrumentation(requests =>
                {
                    requests.Filter = context => context.Request.Path.StartsWithSegments("/v1") && !context.Request.Path.StartsWithSegments("/v1/regions");
                    requests.EnrichWithHttpResponse = (span, _) => span.SetTag("url.path", null).SetTag("url.query", null);
                })
                .AddProcessor(new WithoutBackground())
                .AddOtlpExporter());
        }
    }

    /// <summary>The silo calls its jobs every few seconds, which would fill the traces.</summary>
    private sealed class WithoutBackground : OpenTelemetry.BaseProcessor<Activity>
    {
        public override void OnStart(Activity data)
        {
            if (data.Source.Name.StartsWith("Microsoft.Orleans", StringComparison.Ordinal) && data is { Kind: ActivityKind.Client, ParentId: null })
            {
                (data.IsAllDataRequested, data.ActivityTraceFlags) = (false, ActivityTraceFlags.None);
            }
        }
    }
}
