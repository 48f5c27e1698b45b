using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;
using Orleans.Configuration;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Hosting;

/// <summary>Opens the shards before the silo takes calls, and closes them after its grains have stopped.</summary>
internal sealed class NodeLifetime(
    UniqornOptions options,
    IOptions<ClusterOptions> cluster,
    IGrainFactory grains,
    IMeterFactory meters,
    ILoggerFactory loggers
) : ILifecycleParticipant<ISiloLifecycle>, IAsyncDisposable, IDisposable
{
    private Node? node;

    public Node Node =>
        node ?? throw new UnavailableException("The silo is starting or stopping. Nothing changed; try again shortly.");

    public void Participate(ISiloLifecycle lifecycle)
    {
        // Task.Run keeps the node's work off the scheduler on which Orleans runs the stages.
        lifecycle.Subscribe(
            nameof(NodeLifetime),
            ServiceLifecycleStage.RuntimeStorageServices,
            onStart: _ => Task.Run(OpenAsync, CancellationToken.None),
            onStop: _ => Task.Run(CloseAsync, CancellationToken.None)
        );
        lifecycle.Subscribe(
            nameof(NodeLifetime),
            ServiceLifecycleStage.Active,
            onStart: _ => Task.Run(StartExchange, CancellationToken.None),
            onStop: _ => StopExchangeAsync()
        );
    }

    /// <summary>A host may call this before it starts the silo, to report a bad configuration in one line.</summary>
    public async Task OpenAsync()
    {
        if (node is not null)
        {
            return;
        }

        var logger = loggers.CreateLogger("Uniqorn");
        var meter = meters.Create(Tracing.Name);
        node = await Node.StartAsync(options, cluster.Value.ClusterId, logger, grains, meter);
    }

    public ValueTask DisposeAsync() => new(CloseAsync());

    public void Dispose() => Task.Run(CloseAsync).GetAwaiter().GetResult();

    private void StartExchange() => Node.StartExchange(loggers.CreateLogger("Uniqorn"));

    private async Task StopExchangeAsync()
    {
        if (node is { } open)
        {
            await open.StopExchangeAsync();
        }
    }

    /// <summary>Both the silo's last stage and the container call this. Only the first finds a node.</summary>
    private async Task CloseAsync()
    {
        var open = Interlocked.Exchange(ref node, null);
        if (open is not null)
        {
            await open.DisposeAsync();
        }
    }
}
