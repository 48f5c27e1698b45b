using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;

namespace Uniqorn.Tests.Fixtures;

/// <summary>A program with a cluster client.</summary>
internal sealed class FrontEnd(IHost host) : IAsyncDisposable
{
    public UniqornClient Db => host.Services.GetRequiredService<UniqornClient>();

    public IGrainFactory Grains => host.Services.GetRequiredService<IGrainFactory>();

    public IServiceProvider Services => host.Services;

    public static async Task<FrontEnd> StartAsync(Action<IClientBuilder> connect)
    {
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder
            .UseOrleansClient(client => connect(client.UseConnectionRetryFilter((_, _) => Task.FromResult(false))))
            .Services.AddUniqornClient();
        var host = builder.Build();
        try
        {
            await host.StartAsync();
            return new FrontEnd(host);
        }
        catch
        {
            host.Dispose();
            throw;
        }
    }

    public async ValueTask DisposeAsync()
    {
        await host.StopAsync();
        host.Dispose();
    }
}
