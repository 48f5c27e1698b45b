using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Hosting;

/// <summary>Opens the shards before the silo takes calls, and closes them after its grains have stopped.</summary>
internal sealed class NodeLifetime(UniqornOptions options, IOptions<ClusterOptions> cluster, IGrainFactory grains, IMeterFactory meters, ILoggerFactory loggers)
    : ILifecycleParticipant<ISiloLifecycle>, IAsyncDisposable, IDisposable
{
    private Node? node;

    public Node Node => node ?? throw new UnavailableException("The silo is starting or stopping. Nothing changed; try again shortly.");

    public void Participate(ISiloLifecycle lifecycle)
    {
        lifecycle.Subscribe(
            nameof(NodeLifetime),
            ServiceLifecycleStage.RuntimeStorageServices,
            _ => Task.Run(OpenAsync, CancellationToken.None),
            _ => Task.Run(async () => await DisposeAsync(), CancellationToken.None));
        lifecycle.Subscribe(
            nameof(NodeLifetime),
            ServiceLifecycleStage.Active,
            _ => Task.Run(() => Node.StartExchange(loggers.CreateLogger("Uniqorn")), CancellationToken.None),
            _ => node?.StopExchangeAsync() ?? Task.CompletedTask);
    }

    /// <summary>A host may call this before it starts the silo, to report a bad configuration in one line.</summary>
    public async Task OpenAsync() => node ??= await Node.StartAsync(options, cluster.Value.ClusterId, loggers.CreateLogger("Uniqorn"), grains, meters.Create(Tracing.Name));

    public ValueTask DisposeAsync() => Interlocked.Exchange(ref node, null)?.DisposeAsync() ?? ValueTask.CompletedTask;

    public void Dispose() => Task.Run(async () => await DisposeAsync()).GetAwaiter().GetResult();
}
