using Microsoft.Extensions.Logging;
using Uniqorn.Protocol;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Sharding;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Hosting;

/// <summary>The protocol running in this process: open shards, a checked layout, and background cleanup.</summary>
internal sealed partial class Node : IAsyncDisposable
{
    // What cleanup has not done by then is left for later: garbage is harmless.
    private static readonly TimeSpan DrainTime = TimeSpan.FromSeconds(5);

    private readonly ShardSet shards;
    private readonly Deployment deployment;
    private readonly Layout layout;
    private readonly CleanupQueue cleanup;
    private readonly CancellationTokenSource stop = new();
    private readonly Task cleaning;

    private Node(ShardSet shards, Deployment deployment, Layout layout, Timing timing, ILogger logger)
    {
        (this.shards, this.deployment, this.layout) = (shards, deployment, layout);
        cleanup = new CleanupQueue(TimeProvider.System, timing);
        Engine = new Engine(new ShardRouter(layout, shards.Shards), TimeProvider.System, new RandomTagSource(), cleanup, timing);
        cleaning = Task.Run(() => cleanup.RunAsync(Engine.Cleaner, Engine.Statuses, error => LogCleanupFailed(logger, error), stop.Token));
    }

    public Engine Engine { get; }

    public static async Task<Node> StartAsync(UniqornOptions options, string clusterId, ILogger logger)
    {
        var timing = options.Timing();
        var shards = await ShardSet.OpenAsync(options.Addresses(clusterId), options.ShardTimeout, logger);
        try
        {
            var deployment = new Deployment(shards.Shards, new RandomTagSource());
            return new Node(shards, deployment, await deployment.OpenAsync(), timing, logger);
        }
        catch
        {
            await shards.DisposeAsync();
            throw;
        }
    }

    /// <summary>For each shard, what is wrong with it, or null.</summary>
    public Task<(Shard Shard, string? Problem)[]> CheckShardsAsync() => Task.WhenAll(shards.Shards.Select(async shard =>
    {
        try
        {
            await deployment.VerifyAsync(shard, layout);
            return (shard, null);
        }
        catch (Exception error) when (error is FailureException or DeploymentException)
        {
            return (shard, (string?)error.Message);
        }
    }));

    public async ValueTask DisposeAsync()
    {
        cleanup.Close();
        stop.CancelAfter(DrainTime);
        await cleaning;
        await shards.DisposeAsync();
        stop.Dispose();
    }

    [LoggerMessage(LogLevel.Error, "Background cleanup failed on a row")]
    private static partial void LogCleanupFailed(ILogger logger, Exception error);
}
