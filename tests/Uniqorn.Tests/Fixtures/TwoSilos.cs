using Orleans.TestingHost;

namespace Uniqorn.Tests.Fixtures;

/// <summary>A test cluster of two silos.</summary>
internal sealed class TwoSilos(InProcessTestCluster cluster) : IAsyncDisposable
{
    public InProcessTestCluster Cluster => cluster;

    /// <summary>The typed client on the cluster client.</summary>
    public UniqornClient Db { get; } = new(cluster.Client);

    public static async Task<TwoSilos> StartAsync(Action<UniqornOptions> configure)
    {
        var builder = new InProcessTestClusterBuilder(2);
        builder.Options.ConfigureFileLogging = false;
        var cluster = builder.ConfigureSilo((_, silo) => silo.AddUniqorn(configure)).Build();
        await cluster.DeployAsync();
        return new TwoSilos(cluster);
    }

    public static async Task<TwoSilos> OnPostgreSqlAsync()
    {
        var (data, index) = (
            await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0", "d1"),
            await Servers.NewShardsAsync(ShardProvider.PostgreSql, "i0", "i1")
        );
        return await StartAsync(options => options.With(data, index));
    }

    /// <summary>The typed client that an application's grains get in this silo.</summary>
    public UniqornClient Inside(int silo) =>
        (UniqornClient)cluster.Silos[silo].ServiceProvider.GetService(typeof(UniqornClient))!;

    public ValueTask DisposeAsync() => cluster.DisposeAsync();
}
