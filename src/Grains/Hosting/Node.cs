using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Configuration;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Hosting;

/// <summary>The protocol running in this process: watched shards, a checked layout, and background cleanup.</summary>
internal sealed partial class Node : IAsyncDisposable
{
    // What cleanup has not done by then is left for later: garbage is harmless.
    private static readonly TimeSpan DrainTime = TimeSpan.FromSeconds(5);

    private readonly CleanupQueue cleanup;
    private readonly Timing timing;
    private readonly CancellationTokenSource stop = new();
    private readonly Task cleaning;
    private readonly RegionPost post;
    private readonly CancellationTokenSource stopExchange = new();
    private Task exchanging = Task.CompletedTask;

    private Node(ShardWatch shards, UniqornOptions options, Timing timing, CounterWiring wiring, Meter? meter, ILogger logger)
    {
        (Shards, Options, this.timing) = (shards, options, timing);
        cleanup = new CleanupQueue(TimeProvider.System, timing);
        post = new RegionPost(options);
        Engine = EngineOn(shards.Router, wiring with { Post = post.SendAsync });
        var admission = new Admission(options.MaxConcurrentCalls);
        Boundary = new Boundary(Engine, admission, meter is null ? null : Meters.CallDuration(meter));
        if (meter is not null)
        {
            Meters.Observe(meter, this, admission, cleanup);
        }

        cleaning = Task.Run(() => cleanup.RunAsync(Engine.Cleaner, Engine.Statuses, error => LogCleanupFailed(logger, error), stop.Token));
    }

    public UniqornOptions Options { get; }

    public ShardWatch Shards { get; }

    public Engine Engine { get; }

    public Boundary Boundary { get; }

    /// <param name="options">The options.</param>
    /// <param name="clusterId">Keeps the in-memory shards of different clusters apart.</param>
    /// <param name="logger">The log.</param>
    /// <param name="grains">A silo's grains. A silo starts even if no shard answers, and a command does not.</param>
    /// <param name="meter">A silo's meter.</param>
    /// <param name="toRebuild">Whether index shards may be empty, because they are about to be rebuilt.</param>
    public static async Task<Node> StartAsync(UniqornOptions options, string clusterId, ILogger logger, IGrainFactory? grains = null, Meter? meter = null, bool toRebuild = false)
    {
        var timing = options.Timing();
        var wiring = new CounterWiring(options.Topology(), grains is null ? null : CounterGrain.RouteThrough(name => grains.GetGrain<ICounterCellGrain>(name)));
        var shards = new ShardWatch(await ShardSet.ConnectAsync(options.Addresses(clusterId), options.ShardTimeout, logger), options.LocalIndex, logger);
        try
        {
            await shards.StartAsync(mayWait: grains is not null, toRebuild);
            return new Node(shards, options, timing, wiring, meter, logger);
        }
        catch
        {
            await shards.DisposeAsync();
            throw;
        }
    }

    /// <summary>Exchanging counters takes grains, so it runs only while the silo is active.</summary>
    public void StartExchange(ILogger logger) =>
        exchanging = Task.Run(() => Engine.Counters.Exchange.RunAsync((region, problem) => LogRegion(logger, problem is null ? LogLevel.Information : LogLevel.Warning, region, problem ?? "It answers."), stopExchange.Token));

    public Task StopExchangeAsync() => stopExchange.CancelAsync();

    /// <summary>A job that has not begun. Its input is checked here.</summary>
    public Job Plan(JobKind kind, int? rowsPerSecond, string? rebuildIndex)
    {
        var indexes = Shards.Gates.Where(gate => gate.Ungated.Role is ShardRole.Index).Select(gate => gate.Name);
        return rowsPerSecond < 1 ? throw new InvalidRequestException("A job must visit at least 1 row a second.")
            : rebuildIndex is null || (kind is JobKind.Repair && indexes.Contains(rebuildIndex)) ? new Job(kind, rowsPerSecond ?? Options.MaintenanceRowsPerSecond) { RebuildIndex = rebuildIndex }
            : throw new InvalidRequestException($"Only a repair can rebuild an index shard, and it must be one of {string.Join(", ", indexes)}.");
    }

    public Task<Job> StepAsync(Job job, CancellationToken cancellation) =>
        job.RebuildIndex is null ? Engine.Jobs.StepAsync(job, cancellation) : Shards.RebuildAsync(job, router => EngineOn(router).Jobs.StepAsync(job, cancellation));

    public async ValueTask DisposeAsync()
    {
        await StopExchangeAsync();
        post.Dispose();
        await exchanging.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        cleanup.Close();
        stop.CancelAfter(DrainTime);
        await cleaning;
        await Shards.DisposeAsync();
        stop.Dispose();
        stopExchange.Dispose();
    }

    private Engine EngineOn(ShardRouter router, CounterWiring? wiring = null) => new(router, TimeProvider.System, new RandomTagSource(), cleanup, timing, wiring);

    [LoggerMessage("Region {Region}: {State}")]
    private static partial void LogRegion(ILogger logger, LogLevel level, string region, string state);

    [LoggerMessage(LogLevel.Error, "Background cleanup failed on a row")]
    private static partial void LogCleanupFailed(ILogger logger, Exception error);
}
