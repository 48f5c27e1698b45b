using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Uniqorn.Bench.Measuring;

/// <summary>A silo in another process, and a cluster client of it in this one.</summary>
internal sealed class FrontEnd(SiloProgram silo, IHost host) : IAsyncDisposable
{
    public SiloProgram Silo => silo;

    public UniqornClient Db => host.Services.GetRequiredService<UniqornClient>();

    public static async Task<FrontEnd> StartAsync(string database)
    {
        var silo = new SiloProgram();
        await silo.ServeAsync(Rig.SettingsFor(database));

        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client => client.UseLocalhostClustering(silo.GatewayPort, "uniqorn", "uniqorn"));
        builder.Services.AddUniqornClient();
        var host = builder.Build();
        await host.StartAsync();
        return new FrontEnd(silo, host);
    }

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        host.Dispose();
        await silo.DisposeAsync();
    }
}
