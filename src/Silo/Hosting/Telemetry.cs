using System.Diagnostics;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using OpenTelemetry.Metrics;
using OpenTelemetry.Resources;
using OpenTelemetry.Trace;
using Uniqorn.Stores;

namespace Uniqorn.Silo.Hosting;

/// <summary>
/// Metrics for Prometheus always; traces and metrics by OTLP where the standard variables name an endpoint.
/// </summary>
internal static class Telemetry
{
    public static void AddTelemetry(this WebApplicationBuilder builder, IConfiguration settings)
    {
        // The exporters read their variables from the host's configuration, which starts empty.
        var variables = settings.AsEnumerable().Where(pair => pair.Key.StartsWith("OTEL_", StringComparison.Ordinal));
        builder.Configuration.AddInMemoryCollection(variables);

        var telemetry = builder.Services.AddOpenTelemetry();
        telemetry.ConfigureResource(resource => resource.AddService(settings["OTEL_SERVICE_NAME"] ?? "uniqorn"));
        telemetry.WithMetrics(metrics => ConfigureMetrics(metrics, settings));
        if (HasEndpoint(settings, "TRACES"))
        {
            builder.UseOrleans(silo => silo.AddActivityPropagation());
            telemetry.WithTracing(ConfigureTracing);
        }
    }

    private static bool HasEndpoint(IConfiguration settings, string signal)
    {
        var endpoint = settings[$"OTEL_EXPORTER_OTLP_{signal}_ENDPOINT"] ?? settings["OTEL_EXPORTER_OTLP_ENDPOINT"];
        return !string.IsNullOrEmpty(endpoint);
    }

    private static void ConfigureMetrics(MeterProviderBuilder metrics, IConfiguration settings)
    {
        metrics.AddMeter(Tracing.Name, "System.Runtime");
        metrics.AddPrometheusExporter(prometheus => prometheus.ScrapeResponseCacheDurationMilliseconds = 0);
        if (HasEndpoint(settings, "METRICS"))
        {
            metrics.AddOtlpExporter();
        }
    }

    private static void ConfigureTracing(TracerProviderBuilder tracing)
    {
        tracing.AddSource(Tracing.Name, "Microsoft.Orleans.Application");
        tracing.AddAspNetCoreInstrumentation(requests =>
        {
            requests.Filter = IsUsersCall;
            requests.EnrichWithHttpResponse = (span, _) => RemoveUrl(span);
        });
        tracing.AddProcessor(new WithoutBackground());
        tracing.AddOtlpExporter();
    }

    private static bool IsUsersCall(HttpContext context)
    {
        var path = context.Request.Path;
        return path.StartsWithSegments("/v1") && !path.StartsWithSegments("/v1/regions");
    }

    /// <summary>A URL holds ids and key values, so a span keeps only its route.</summary>
    private static void RemoveUrl(Activity span)
    {
        span.SetTag("url.path", null);
        span.SetTag("url.query", null);
    }

    /// <summary>The silo calls its jobs every few seconds, which would fill the traces.</summary>
    private sealed class WithoutBackground : OpenTelemetry.BaseProcessor<Activity>
    {
        public override void OnStart(Activity data)
        {
            if (IsGrainCallWithoutRequest(data))
            {
                data.IsAllDataRequested = false;
                data.ActivityTraceFlags = ActivityTraceFlags.None;
            }
        }

        private static bool IsGrainCallWithoutRequest(Activity span) =>
            span.Source.Name.StartsWith("Microsoft.Orleans", StringComparison.Ordinal)
            && span.Kind is ActivityKind.Client
            && span.ParentId is null;
    }
}
