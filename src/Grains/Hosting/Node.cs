using System.Diagnostics.Metrics;
using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Configuration;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;
using Uniqorn.Stores;

namespace Uniqorn.Grains.Hosting;

/// <summary>The protocol running in this process: watched shards, a checked layout, and background cleanup.</summary>
internal sealed class Node : IAsyncDisposable
{
    private readonly Timing timing;
    private readonly BackgroundCleanup cleanup;
    private readonly BackgroundExchange exchange;

    private Node(
        ShardWatch shards,
        UniqornOptions options,
        Timing timing,
        CounterWiring wiring,
        Meter? meter,
        ILogger logger
    )
    {
        Shards = shards;
        Options = options;
        this.timing = timing;
        cleanup = new BackgroundCleanup(timing, logger);
        exchange = new BackgroundExchange(options);
        Engine = EngineOn(shards.Router, wiring with { Post = exchange.Post.SendAsync });

        var admission = new Admission(options.MaxConcurrentCalls);
        Histogram<double>? durations = null;
        if (meter is not null)
        {
            durations = Meters.CallDuration(meter);
            Meters.Observe(meter, shards, Engine, admission, cleanup.Queue);
        }

        Boundary = new Boundary(Engine, admission, durations);
        cleanup.Start(Engine);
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
    public static async Task<Node> StartAsync(
        UniqornOptions options,
        string clusterId,
        ILogger logger,
        IGrainFactory? grains = null,
        Meter? meter = null,
        bool toRebuild = false
    )
    {
        // These check the options, before anything is opened.
        var timing = options.Timing();
        var topology = options.Topology();
        var addresses = options.Addresses(clusterId);

        var wiring = new CounterWiring(topology, RouteToCounters(grains));
        var connected = await ShardSet.ConnectAsync(addresses, options.ShardTimeout, logger);
        var shards = new ShardWatch(connected, options.LocalIndex, ReadAddresses, logger);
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

        IReadOnlyList<ShardAddress> ReadAddresses() => (options.ReadAgain?.Invoke() ?? options).Addresses(clusterId);
    }

    /// <summary>Exchanging counters takes grains, so it runs only while the silo is active.</summary>
    public void StartExchange(ILogger logger) => exchange.Start(Engine, logger);

    public Task StopExchangeAsync() => exchange.StopAsync();

    /// <summary>A job that has not begun. Its input is checked here.</summary>
    public Job Plan(JobKind kind, int? rowsPerSecond, string? rebuildIndex)
    {
        if (rowsPerSecond < 1)
        {
            throw new InvalidRequestException("A job must visit at least 1 row a second.");
        }

        if (rebuildIndex is not null)
        {
            CheckRebuild(kind, rebuildIndex);
        }

        return new Job(kind, rowsPerSecond ?? Options.MaintenanceRowsPerSecond) { RebuildIndex = rebuildIndex };
    }

    public Task<Job> StepAsync(Job job, CancellationToken cancellation)
    {
        if (job.RebuildIndex is null)
        {
            return Engine.Jobs.StepAsync(job, cancellation);
        }

        // A rebuild alone may go past its shard's gate, so it gets a router and an engine of its own.
        return Shards.RebuildAsync(job, router => EngineOn(router).Jobs.StepAsync(job, cancellation));
    }

    public async ValueTask DisposeAsync()
    {
        // The shards close last, because the other two use them.
        await exchange.DisposeAsync();
        await cleanup.DisposeAsync();
        await Shards.DisposeAsync();
    }

    /// <summary>Null for a command, which has no grains and writes to a counter's row directly.</summary>
    private static CounterRoute? RouteToCounters(IGrainFactory? grains)
    {
        if (grains is null)
        {
            return null;
        }

        return CounterGrain.RouteThrough(name => grains.GetGrain<ICounterCellGrain>(name));
    }

    private void CheckRebuild(JobKind kind, string rebuildIndex)
    {
        var indexShards = Shards.Gates.Where(gate => gate.Ungated.Role is ShardRole.Index);
        var names = indexShards.Select(gate => gate.Name).ToList();
        if (kind is not JobKind.Repair || !names.Contains(rebuildIndex))
        {
            throw new InvalidRequestException(
                $"Only a repair can rebuild an index shard, and it must be one of {string.Join(", ", names)}."
            );
        }
    }

    private Engine EngineOn(ShardRouter router, CounterWiring? wiring = null) =>
        new(router, TimeProvider.System, new RandomTagSource(), cleanup.Queue, timing, wiring);
}
