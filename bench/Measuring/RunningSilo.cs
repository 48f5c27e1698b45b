using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Resharding;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Measuring;

/// <summary>A silo in this process.</summary>
internal sealed class RunningSilo(IHost host) : IAsyncDisposable
{
    public IGrainFactory Grains => host.Services.GetRequiredService<IGrainFactory>();

    public UniqornClient Db => host.Services.GetRequiredService<UniqornClient>();

    public Node Node => host.Services.GetRequiredService<NodeLifetime>().Node;

    public MoveStarter Starter => host.Services.GetRequiredService<MoveStarter>();

    public static Task<RunningSilo> StartUniqornAsync(Action<UniqornOptions> configure) =>
        StartAsync(silo => silo.AddUniqorn(configure));

    public static async Task<RunningSilo> StartAsync(Action<ISiloBuilder> configure)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);

        // Standard output is for the report alone.
        builder.Logging.AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace);
        builder.Logging.SetMinimumLevel(LogLevel.Error);
        builder.UseOrleans(silo =>
        {
            silo.UseLocalhostClustering(Machine.FreePort(), Machine.FreePort());
            configure(silo);
        });

        var host = builder.Build();
        await host.StartAsync();
        return new RunningSilo(host);
    }

    /// <summary>For Uniqorn on one PostgreSQL database.</summary>
    public Task VacuumAsync() =>
        PostgreSqlServer.RunAsync(Node.Options.DataShards[0].ConnectionString, "VACUUM ANALYZE uniqorn_rows");

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        host.Dispose();
    }
}
