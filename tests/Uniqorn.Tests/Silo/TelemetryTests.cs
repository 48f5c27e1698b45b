using System.Collections.Concurrent;
using System.Text;
using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Diagnostics.HealthChecks;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo;

public sealed class TelemetryTests
{
    [Fact]
    public async Task One_trace_leads_from_the_request_to_the_store_and_neither_it_nor_a_metric_holds_an_id_or_a_key()
    {
        ConcurrentQueue<string> exports = [];
        var builder = WebApplication.CreateEmptyBuilder(new WebApplicationOptions());
        builder.WebHost.UseKestrelCore().UseUrls($"http://127.0.0.1:{Machine.FreePort()}");
        await using var collector = builder.Build();
        collector.Run(async context =>
            exports.Enqueue(
                await new StreamReader(
                    context.Request.Body,
                    Encoding.Latin1,
                    detectEncodingFromByteOrderMarks: false
                ).ReadToEndAsync()
            )
        );
        await collector.StartAsync();

        await using var silo = new SiloProcess
        {
            Environment =
            {
                ["OTEL_EXPORTER_OTLP_ENDPOINT"] = collector.Urls.Single(),
                ["OTEL_EXPORTER_OTLP_PROTOCOL"] = "http/protobuf",
                ["OTEL_BSP_SCHEDULE_DELAY"] = "100",
            },
        };
        await silo.StartAsync();
        var users = await silo.Api.DefineUsersAsync();
        await silo.Api.PostAsync($"{users}/records", new { id = "secret-id", value = new { email = "secret-email" } });
        await silo.Api.PostAsync($"{users}/records", new { id = "other", value = new { email = "secret-email" } });
        await silo.Api.GetAsync($"{users}/records/secret-id");
        await silo.Api.GetAsync(
            $"{users}/keys/email?value=secret-email",
            ("traceparent", $"00-{Convert.ToHexStringLower("one-single-trace"u8)}-0102030405060708-01")
        );

        // In a span, the name follows the ids of the trace, the span and its parent.
        string[] spans =
        [
            "GET /v1/tables/{table}/keys/{key}",
            "IRecordGrain/FindAsync",
            "record.find",
            "get Index",
            "get Record",
        ];
        await Machine.WaitUntilAsync(
            () => Task.FromResult(string.Concat(exports).Contains(spans[0], StringComparison.Ordinal)),
            "the spans arrive"
        );
        Assert.All(spans, span =>
            Assert.Matches(
                new Regex($"one-single-trace.{{20,50}}{Regex.Escape(span)}", RegexOptions.Singleline),
                string.Concat(exports)
            )
        );

        var metrics = (await silo.Api.GetAsync("/metrics")).Body;
        Assert.Matches(
            """uniqorn_call_duration_seconds_count\{.*operation="record.create",outcome="duplicate-key"\} 1\b""",
            metrics
        );
        Assert.Matches("""uniqorn_shard_up\{.*role="index",shard="d3"\} 1\b""", metrics);
        Assert.DoesNotContain("secret-", string.Concat(exports) + metrics, StringComparison.Ordinal);
        Assert.DoesNotContain("IJobGrain", string.Concat(exports), StringComparison.Ordinal);
    }

    [Fact]
    public async Task An_applications_health_check_follows_the_shards()
    {
        await using var data = await Servers.StartOwnAsync(ShardProvider.Redis);
        await using var index = await Servers.StartOwnAsync(ShardProvider.Redis);
        var (d0, i0) = (await Servers.NewShardAsync(data, "d0"), await Servers.NewShardAsync(index, "i0"));
        await using var silos = await TwoSilos.StartAsync(options => options.With([d0], [i0]));
        await using var services = new ServiceCollection()
            .AddLogging()
            .AddSingleton<IGrainFactory>(silos.Cluster.Client)
            .AddHealthChecks()
            .AddUniqorn()
            .Services.BuildServiceProvider();

        foreach (
            var (next, status) in new[]
            {
                (index, HealthStatus.Healthy),
                (data, HealthStatus.Degraded),
                (data, HealthStatus.Unhealthy),
            }
        )
        {
            await Machine.WaitUntilAsync(
                async () =>
                    (await services.GetRequiredService<HealthCheckService>().CheckHealthAsync()).Status == status,
                $"the check says {status}"
            );
            await next.KillAsync();
        }
    }
}
