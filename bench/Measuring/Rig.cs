using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Npgsql;
using Uniqorn.Grains.Hosting;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Measuring;

/// <summary>What every suite has: one PostgreSQL server that both sides share, a schedule and a report.</summary>
internal sealed record Rig(PostgreSqlServer Server, Schedule Schedule, Report Report, string[] Only, int PoolSize)
{
    /// <summary>Memory and log space as on any server that is set up for work. Durability is PostgreSQL's default.</summary>
    public static Task<PostgreSqlServer> StartServerAsync() => PostgreSqlServer.StartNewAsync("shared_buffers=6GB", "max_wal_size=16GB", "checkpoint_timeout=30min", "max_connections=400");

    /// <summary>The settings of a baseline's pool.</summary>
    public string Pooled(string connectionString) =>
        $"{connectionString};Maximum Pool Size={PoolSize};Max Auto Prepare=32;Auto Prepare Min Usages=1;No Reset On Close=true;Enlist=false;Timeout=120";

    public NpgsqlDataSource Pool(string connectionString) => NpgsqlDataSource.Create(Pooled(connectionString));

    public bool Wants(string part) => Only is [] || Only.Contains(part);

    /// <summary>A silo with default settings on new databases of the server. As in the paper's Table 2, it has no local index.</summary>
    public async Task<RunningSilo> StartUniqornAsync(int shards = 1, bool localIndex = false)
    {
        List<string> databases = [];
        while (databases.Count < shards)
        {
            databases.Add(await Server.CreateDatabaseAsync());
        }

        return await StartSiloAsync(silo => silo.AddUniqorn(options => options.UsePostgreSql(databases).LocalIndex = localIndex));
    }

    public static async Task<RunningSilo> StartSiloAsync(Action<ISiloBuilder> configure)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.Logging.AddConsole(console => console.LogToStandardErrorThreshold = LogLevel.Trace).SetMinimumLevel(LogLevel.Error);
        builder.UseOrleans(silo => configure(silo.UseLocalhostClustering(Machine.FreePort(), Machine.FreePort())));
        var host = builder.Build();
        await host.StartAsync();
        return new RunningSilo(host);
    }
}

internal sealed class RunningSilo(IHost host) : IAsyncDisposable
{
    public IGrainFactory Grains => host.Services.GetRequiredService<IGrainFactory>();

    public Node Node => host.Services.GetRequiredService<NodeLifetime>().Node;

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        host.Dispose();
    }
}
