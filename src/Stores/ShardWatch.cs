using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores;

/// <summary>
/// Learns the layout from the shards, and keeps checking each of them so that its gate opens and closes by itself.
/// </summary>
internal sealed partial class ShardWatch(ShardSet shards, bool localIndex, ILogger logger) : IAsyncDisposable
{
    /// <summary>How often a shard that is in use is checked.</summary>
    public static readonly TimeSpan Interval = TimeSpan.FromSeconds(1);

    private static readonly TimeSpan IntervalWhileDown = Interval / 4;

    // A shard that has failed is looked at this soon, so that one dropped connection closes it only briefly.
    private static readonly TimeSpan Tick = TimeSpan.FromMilliseconds(50);

    private readonly CancellationTokenSource stop = new();
    private Task watching = Task.CompletedTask;

    public ShardRouter Router { get; } = new(shards.Gated);

    public IEnumerable<ShardGate> Gates => shards.Gates;

    public bool CanServe => Router.IsOpen && Array.Exists(Router[ShardRole.Data], shard => !shard.Store.IsDown);

    /// <summary>Throws if a shard that answers is not the one that is configured.</summary>
    public async Task StartAsync(bool mayWait, bool toRebuild)
    {
        try
        {
            await OpenAsync(toRebuild);
        }
        catch (FailureException failure) when (mayWait)
        {
            LogWaiting(logger, failure.Message);
        }

        watching = Task.Run(WatchAsync);
    }

    /// <summary>Takes a step of a rebuild, which alone may go past its shard's gate.</summary>
    public async Task<Job> RebuildAsync(Job job, Func<ShardRouter, Task<Job>> stepAsync)
    {
        var gate = Gates.Single(gate => gate.Ungated.Role is ShardRole.Index && gate.Name == job.RebuildIndex);
        var rebuild = new IndexRebuild(gate.Ungated, Router, new RandomTagSource());
        await gate.CheckAsync(Router.Layout);
        if (job.Rebuild is not { } number)
        {
            var begun = await rebuild.BeginAsync();
            return job with { Rebuild = begun };
        }

        var advanced = await stepAsync(RouterPast(gate));
        await rebuild.ContinueAsync(number, advanced.IsDone);
        await gate.CheckAsync(Router.Layout);
        return advanced;
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await watching.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await shards.DisposeAsync();
        stop.Dispose();
    }

    /// <summary>A router that reaches one shard without its gate, and all others through theirs.</summary>
    private ShardRouter RouterPast(ShardGate gate)
    {
        var reached = Array.ConvertAll(shards.Gated, shard => shard.Store == gate ? gate.Ungated : shard);
        return new ShardRouter(reached).Open(Router.Layout);
    }

    private async Task OpenAsync(bool toRebuild)
    {
        var opened = await shards.OpenAsync();
        var deployment = new Deployment(opened, localIndex, new RandomTagSource());
        var layout = await deployment.OpenAsync(toRebuild);

        // The data shards first: they know whether an index shard has been replaced.
        foreach (var role in Enum.GetValues<ShardRole>())
        {
            List<Task> checks = [];
            foreach (var (gate, shard) in Gates.Zip(opened))
            {
                if (shard.Role == role && !shard.Store.IsDown)
                {
                    checks.Add(gate.CheckAsync(layout));
                }
            }

            await Task.WhenAll(checks);
        }

        Router.Open(layout);
    }

    private async Task WatchAsync()
    {
        await KeepTryingToOpenAsync();
        await Task.WhenAll(Gates.Select(KeepCheckingAsync));
    }

    private async Task KeepTryingToOpenAsync()
    {
        string? reported = null;
        while (!Router.IsOpen)
        {
            await Task.Delay(Interval, stop.Token);
            try
            {
                await OpenAsync(toRebuild: false).WaitAsync(stop.Token);
            }
            catch (Exception error) when (error is FailureException or DeploymentException)
            {
                if (error.Message != reported)
                {
                    reported = error.Message;
                    LogWaiting(logger, error.Message);
                }
            }
        }
    }

    private async Task KeepCheckingAsync(ShardGate gate)
    {
        while (true)
        {
            await gate.CheckAsync(Router.Layout).WaitAsync(stop.Token);
            await WaitForNextCheckAsync(gate);
        }
    }

    /// <summary>Waits for an interval, or until the gate opens or closes.</summary>
    private async Task WaitForNextCheckAsync(ShardGate gate)
    {
        var wasDown = gate.IsDown;
        var interval = wasDown ? IntervalWhileDown : Interval;
        var waited = TimeSpan.Zero;
        while (waited < interval && gate.IsDown == wasDown)
        {
            await Task.Delay(Tick, stop.Token);
            waited += Tick;
        }
    }

    [LoggerMessage(LogLevel.Warning, "The silo cannot serve yet, and keeps trying: {Reason}")]
    private static partial void LogWaiting(ILogger logger, string reason);
}
