using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Npgsql;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Measuring;

/// <summary>What every suite has: one PostgreSQL server that both sides share, a schedule and a report.</summary>
internal sealed class Rig(PostgreSqlServer server, Schedule schedule, string only, int poolSize) : IAsyncDisposable
{
    public PostgreSqlServer Server => server;

    public Schedule Schedule => schedule;

    public Report Report { get; } = new();

    /// <summary>Memory and log space as on any server that is set up for work. Durability is PostgreSQL's default.</summary>
    public static async Task<Rig> StartAsync(Schedule schedule, string only, int poolSize) =>
        new(await PostgreSqlServer.StartNewAsync("shared_buffers=4GB", "max_wal_size=16GB", "max_connections=400"), schedule, only, poolSize);

    /// <summary>The settings of a baseline's pool.</summary>
    public string Pooled(string connectionString) =>
        $"{connectionString};Maximum Pool Size={poolSize};Max Auto Prepare=32;Auto Prepare Min Usages=1;No Reset On Close=true;Enlist=false";

    public NpgsqlDataSource Pool(string connectionString) => NpgsqlDataSource.Create(Pooled(connectionString));

    public bool Wants(string part) => part.Contains(only, StringComparison.Ordinal);

    public static async Task<RunningSilo> StartSiloAsync(Action<ISiloBuilder> configure)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Logging.AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace).SetMinimumLevel(LogLevel.Error);
        var gateway = Machine.FreePort();
        builder.UseOrleans(silo => configure(silo.UseLocalhostClustering(Machine.FreePort(), gateway)));
        var host = builder.Build();
        await host.StartAsync();
        return new RunningSilo(host, gateway);
    }

    public ValueTask DisposeAsync() => server.DisposeAsync();
}

internal sealed class RunningSilo(IHost host, int gatewayPort) : IAsyncDisposable
{
    public int GatewayPort => gatewayPort;

    public IGrainFactory Grains => host.Services.GetRequiredService<IGrainFactory>();

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        host.Dispose();
    }
}
