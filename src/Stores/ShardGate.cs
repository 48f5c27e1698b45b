using System.Collections.Concurrent;
using System.Diagnostics;
using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Batching;

namespace Uniqorn.Stores;

/// <summary>
/// Lets calls through to a shard only while it is known to be itself. After any failure they fail at once, so a hung
/// shard costs no more than a dead one, until a check finds the server durable and the identity unchanged.
/// </summary>
internal sealed partial class ShardGate(Shard shard, OpenDatabase database, ConcurrentDictionary<string, int> rebuilds, ILogger logger) : IStore
{
    private volatile Verdict verdict = new(null, "It has not answered yet.", null);
    private string? reported;

    public string Name => shard.Name;

    /// <summary>The shard without the gate, for the checks themselves.</summary>
    public Shard Ungated => shard;

    /// <summary>Whether the last check found an index shard that is sound, and only waits for its rebuild to end.</summary>
    public bool IsRebuilding => verdict.State is ShardState.Rebuilding && verdict.After == database.Store.LastFault;

    public bool IsDown => Problem is not null;

    /// <summary>Why calls are refused, or null.</summary>
    public string? Problem => verdict is var last && database.Store.LastFault is var fault && fault != last.After ? fault!.Reason : last.Problem;

    public Task<Row?> GetAsync(RowKey key) => PassAsync("get", key, () => shard.Store.GetAsync(key));

    public Task<WriteOutcome> WriteAsync(Write write) => PassAsync(write.Expected is null ? "insert" : write.Next is null ? "delete" : "replace", write.Key, () => shard.Store.WriteAsync(write));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) => PassAsync("scan", after, () => shard.Store.ScanAsync(after, before, limit));

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) => PassAsync("find", after, () => shard.Store.FindAsync(term, after, before, limit));

    public async Task CheckAsync(Layout layout)
    {
        var after = database.Store.LastFault;
        Report(reported ?? (after != verdict.After ? after!.Reason : null));
        try
        {
            await database.EnsureOpenAsync();
            var identity = (await Deployment.VerifyAsync(shard, layout)).Body;
            foreach (var (name, count) in identity.Rebuilds)
            {
                rebuilds.AddOrUpdate(name, count, (_, known) => Math.Max(known, count));
            }

            var state = shard.Role is ShardRole.Data || identity.Rebuilds.GetValueOrDefault(Name) == rebuilds.GetValueOrDefault(Name)
                ? identity.State
                : throw new DeploymentException("It has been rebuilt in another database since, or restored from before a rebuild. Check its connection string, or rebuild it again.");
            verdict = new Verdict(after, state is ShardState.Rebuilding ? "It is being rebuilt." : null, state);
        }
        catch (Exception error) when (error is DeploymentException || (error is FailureException && IsDown))
        {
            verdict = new Verdict(after, error.Message, null);
        }
        catch (FailureException)
        {
            // It is only overloaded.
        }

        Report(verdict.Problem);
    }

    // The cause of a refusal may name hosts and users, so it goes to the log and not to the caller.
    private Task<T> PassAsync<T>(string operation, RowKey key, Func<Task<T>> callAsync) =>
        IsDown ? Task.FromException<T>(Failure.Unavailable($"The {shard} is down or out of use; the silo's log says why."))
        : Activity.Current is { Recorded: true, IsStopped: false } ? TraceAsync(operation, key, callAsync)
        : callAsync();

    private async Task<T> TraceAsync<T>(string operation, RowKey key, Func<Task<T>> callAsync)
    {
        using var span = Tracing.Source.StartActivity($"{operation} {key.Kind}", ActivityKind.Client)?.SetTag("db.operation.name", operation).SetTag("uniqorn.shard", Name);
        var call = callAsync();
        await call.Settled();
        span?.SetStatus(call.IsFaulted || call.Result is WriteOutcome.Unknown ? ActivityStatusCode.Error : ActivityStatusCode.Unset);
        return await call;
    }

    private void Report(string? problem)
    {
        if (problem is null && reported is not null)
        {
            LogBack(logger, shard);
        }
        else if (problem != reported)
        {
            LogDown(logger, shard, problem!);
        }

        reported = problem;
    }

    [LoggerMessage(LogLevel.Warning, "The {Shard} is out of use: {Reason}")]
    private static partial void LogDown(ILogger logger, Shard shard, string reason);

    [LoggerMessage(LogLevel.Information, "The {Shard} is in use again")]
    private static partial void LogBack(ILogger logger, Shard shard);

    /// <summary>A check's result. It holds only until the database fails again.</summary>
    private sealed record Verdict(Fault? After, string? Problem, ShardState? State);
}
