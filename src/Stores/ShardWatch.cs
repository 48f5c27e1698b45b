using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Stores;

/// <summary>
/// Learns the layout from the shards, and from then on keeps them checked and in line with the configuration.
/// </summary>
internal sealed partial class ShardWatch : IAsyncDisposable
{
    private readonly ShardSet shards;
    private readonly bool localIndex;
    private readonly ILogger logger;
    private readonly IdentityCheck check = new(new RandomTagSource());
    private readonly CancellationTokenSource stop = new();
    private Task watching = Task.CompletedTask;
    private string? advised;

    /// <param name="shards">The shards as they were configured at the start.</param>
    /// <param name="localIndex">What the configuration says of the local indexes.</param>
    /// <param name="read">Reads the configured shards as they are now.</param>
    /// <param name="logger">The log.</param>
    public ShardWatch(ShardSet shards, bool localIndex, Func<IReadOnlyList<ShardAddress>> read, ILogger logger)
    {
        this.shards = shards;
        this.localIndex = localIndex;
        this.logger = logger;
        Router = Routers.Guarded(GatedShard, check);
        Updates = new ShardUpdates(shards, Router, check, read, logger);
    }

    public ShardRouter Router { get; }

    public ShardUpdates Updates { get; }

    /// <summary>All shards that the silo knows, in the layout or not.</summary>
    public ShardSet Known => shards;

    /// <summary>Those of the layout or, until that is known, those that the configuration lists.</summary>
    public IEnumerable<ShardGate> Gates
    {
        get
        {
            if (Router.IsOpen)
            {
                return Router.Current.Members.Select(shard => shards.GateOf(shard.Role, shard.Name));
            }

            var listed = shards.Addresses.Where(address => !address.IsSpare);
            return listed.Select(address => shards.GateOf(address.Role, address.Name));
        }
    }

    public bool CanServe => Router.IsOpen && Array.Exists(Router.Current[ShardRole.Data], shard => !shard.Store.IsDown);

    /// <inheritdoc cref="Tidying.AdviceFor"/>
    public string? Advice => Router.IsOpen ? Tidying.AdviceFor(shards.Addresses, Router.Layout) : null;

    /// <summary>Throws if a shard that answers is not the one that is configured.</summary>
    public async Task StartAsync(bool mayWait, bool toRebuild)
    {
        try
        {
            await OpenAsync(toRebuild);
            Advise();
        }
        catch (FailureException failure) when (mayWait)
        {
            LogWaiting(logger, failure.Message);
        }

        watching = Task.Run(WatchAsync);
    }

    public Task CheckAllAsync() => Task.WhenAll(Gates.Select(CheckAsync));

    /// <summary>Takes a step of a rebuild, which alone may go past its shard's gate.</summary>
    public async Task<Job> RebuildAsync(Job job, Func<ShardRouter, Task<Job>> stepAsync)
    {
        var gate = Gates.SingleOrDefault(gate => gate.Ungated.Role is ShardRole.Index && gate.Name == job.RebuildIndex);
        if (gate is null)
        {
            throw new DeploymentException($"The layout has no index shard '{job.RebuildIndex}'. Cancel the repair.");
        }

        var rebuild = new IndexRebuild(gate.Ungated, Router, new RandomTagSource());
        await CheckAsync(gate);
        if (job.Rebuild is not { } number)
        {
            var begun = await rebuild.BeginAsync();
            return job with { Rebuild = begun };
        }

        var advanced = await stepAsync(Routers.Guarded(Reach, check, isForRebuild: true).Open(Router.Layout));
        await rebuild.ContinueAsync(number, advanced.IsDone);
        await CheckAsync(gate);
        return advanced;

        // In a move, two shards that are both being rebuilt may share a key, and neither can wait for the other.
        Shard Reach(ShardRole role, string name)
        {
            var other = shards.GateOf(role, name);
            var isPassed = other == gate || (other.IsRebuilding && Router.Layout.Move is not null);
            return isPassed ? other.Ungated : other.Gated;
        }
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await watching.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        await Updates.DisposeAsync();
        await shards.DisposeAsync();
        stop.Dispose();
    }

    private Shard GatedShard(ShardRole role, string name) => shards.GateOf(role, name).Gated;

    private Task CheckAsync(ShardGate gate) => gate.CheckAsync(Router, check);

    private async Task<OpenedShards> OpenDatabasesAsync()
    {
        var opened = await Task.WhenAll(shards.OpenListedAsync(), shards.OpenSparesAsync());
        return new OpenedShards(Listed: opened[0], Spares: opened[1]);
    }

    private Deployment DeploymentOf(OpenedShards opened) =>
        new(opened.Listed, localIndex, new RandomTagSource())
        {
            Spares = opened.Spares,
            ComesBackEmpty = shards.Addresses.All(address =>
                address.IsSpare || address.Provider is "Sqlite" or "InMemory"
            ),
        };

    private async Task OpenAsync(bool toRebuild)
    {
        var opened = await OpenDatabasesAsync();
        Router.Open(await DeploymentOf(opened).OpenAsync(toRebuild));

        // The data shards first: they know whether an index shard has been replaced.
        foreach (var role in Enum.GetValues<ShardRole>())
        {
            var reached = opened.Listed.Concat(opened.Spares).Where(shard => shard.Role == role && !shard.Store.IsDown);
            await Task.WhenAll(reached.Select(shard => CheckAsync(shards.GateOf(role, shard.Name))));
        }
    }

    private async Task WatchAsync()
    {
        await KeepTryingToOpenAsync();
        var checks = new GateChecks(shards, () => Gates, CheckAsync, stop.Token);
        await Task.WhenAll(checks.RunAsync(), KeepUpToDateAsync());
    }

    private async Task KeepTryingToOpenAsync()
    {
        string? reported = null;
        while (!Router.IsOpen)
        {
            await Beat.Fast.WaitAsync(stop.Token);
            try
            {
                await Updates.ApplyAsync();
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

    private async Task KeepUpToDateAsync()
    {
        while (true)
        {
            await Beat.Fast.WaitAsync(stop.Token);
            await Updates.ApplyAsync();
            await LookForLaterLayoutAsync().WaitAsync(stop.Token);
            Advise();
        }
    }

    /// <summary>
    /// Any shard of the layout tells of a later one. But after a move that this silo has missed, they may all be gone.
    /// </summary>
    private async Task LookForLaterLayoutAsync()
    {
        var hasOthers = shards.Gates.Any(gate => !gate.IsIn(Router.Layout));
        if (!hasOthers || Gates.Any(gate => !gate.IsDown))
        {
            return;
        }

        var newest = await DeploymentOf(await OpenDatabasesAsync()).FindMovedAsync();
        if (newest?.Id == Router.Layout.Id)
        {
            Router.Open(newest);
        }
    }

    private void Advise()
    {
        var advice = Advice;
        if (advice is not null && advice != advised)
        {
            LogAdvice(logger, advice);
        }

        advised = advice;
    }

    [LoggerMessage(LogLevel.Warning, "The silo cannot serve yet, and keeps trying: {Reason}")]
    private static partial void LogWaiting(ILogger logger, string reason);

    [LoggerMessage(LogLevel.Information, "The shards have moved, and the configuration can be tidied. {Advice}")]
    private static partial void LogAdvice(ILogger logger, string advice);

    private sealed record OpenedShards(Shard[] Listed, Shard[] Spares);
}
