using System.Collections.Concurrent;
using System.Diagnostics;
using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Batching;
using Uniqorn.Stores.Databases;

namespace Uniqorn.Stores;

/// <summary>
/// Lets calls through to a shard only while it is known to be itself. After any failure they fail at once, so a hung
/// shard costs no more than a dead one, until a check finds the server durable and the identity unchanged.
/// </summary>
internal sealed partial class ShardGate(
    Shard shard,
    OpenDatabase database,
    ConcurrentDictionary<string, int> rebuilds,
    ILogger logger
) : IStore
{
    private volatile Verdict verdict = new(After: null, Problem: "It has not answered yet.", State: null);
    private string? reported;

    public string Name => shard.Name;

    /// <summary>The shard without the gate, for the checks themselves.</summary>
    public Shard Ungated => shard;

    /// <summary>
    /// Whether the last check found an index shard that is sound, and only waits for its rebuild to end.
    /// </summary>
    public bool IsRebuilding => verdict.State is ShardState.Rebuilding && verdict.After == database.Store.LastFault;

    /// <summary>The stored format that the last check to reach the shard found; null if none has.</summary>
    public int? Format { get; private set; }

    public bool IsDown => Problem is not null;

    /// <summary>Why calls are refused, or null.</summary>
    public string? Problem
    {
        get
        {
            var last = verdict;
            var fault = database.Store.LastFault;
            return last.IsOutdatedBy(fault) ? fault.Reason : last.Problem;
        }
    }

    public Task<Row?> GetAsync(RowKey key) => PassAsync("get", key, () => shard.Store.GetAsync(key));

    public Task<WriteOutcome> WriteAsync(Write write) =>
        PassAsync(OperationOf(write), write.Key, () => shard.Store.WriteAsync(write));

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) =>
        PassAsync("scan", after, () => shard.Store.ScanAsync(after, before, limit));

    public Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit) =>
        PassAsync("scan", after, () => shard.Store.ScanBackwardsAsync(after, before, limit));

    public Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit) =>
        PassAsync("find", after, () => shard.Store.FindAsync(term, after, before, limit));

    public async Task CheckAsync(Layout layout)
    {
        // Noted before the check, so that a failure during it outdates its verdict.
        var after = database.Store.LastFault;
        if (reported is null && verdict.IsOutdatedBy(after))
        {
            Report(after.Reason);
        }

        try
        {
            await database.EnsureOpenAsync();
            var stored = await Deployment.VerifyAsync(shard, layout);
            var identity = stored.Body;
            LearnRebuilds(identity);
            ThrowIfReplaced(identity);
            Format = identity.Format;

            var problem = identity.State is ShardState.Rebuilding ? "It is being rebuilt." : null;
            verdict = new Verdict(after, problem, identity.State);
        }
        catch (Exception error) when (KeepsGateClosed(error))
        {
            verdict = new Verdict(after, error.Message, State: null);
        }
        catch (FailureException)
        {
            // It is only overloaded.
        }

        Report(verdict.Problem);
    }

    private static string OperationOf(Write write)
    {
        if (write.IsAppend)
        {
            return "append";
        }

        if (write.IsInsert())
        {
            return "insert";
        }

        return write.IsDelete() ? "delete" : "replace";
    }

    private void LearnRebuilds(ShardIdentity identity)
    {
        foreach (var (name, count) in identity.Rebuilds)
        {
            rebuilds.AddOrUpdate(name, count, (_, known) => Math.Max(known, count));
        }
    }

    /// <summary>An index shard must count as many rebuilds of itself as any other shard does.</summary>
    private void ThrowIfReplaced(ShardIdentity identity)
    {
        if (shard.Role is ShardRole.Data)
        {
            return;
        }

        if (identity.Rebuilds.GetValueOrDefault(Name) != rebuilds.GetValueOrDefault(Name))
        {
            throw new DeploymentException(
                "It has been rebuilt in another database since, or restored from before a rebuild. "
                    + "Check its connection string, or rebuild it again."
            );
        }
    }

    private bool KeepsGateClosed(Exception error) =>
        error is DeploymentException || (error is FailureException && IsDown);

    private Task<T> PassAsync<T>(string operation, RowKey key, Func<Task<T>> callAsync)
    {
        if (IsDown)
        {
            // The cause may name hosts and users, so it goes to the log and not to the caller.
            var failure = Failure.Unavailable($"The {shard} is down or out of use; the silo's log says why.");
            return Task.FromException<T>(failure);
        }

        if (Activity.Current is { Recorded: true, IsStopped: false })
        {
            return TraceAsync(operation, key, callAsync);
        }

        return callAsync();
    }

    private async Task<T> TraceAsync<T>(string operation, RowKey key, Func<Task<T>> callAsync)
    {
        using var span = Tracing.Source.StartActivity($"{operation} {key.Kind}", ActivityKind.Client);
        span?.SetTag("db.operation.name", operation);
        span?.SetTag("uniqorn.shard", Name);

        var call = callAsync();
        var status = ActivityStatusCode.Error;
        try
        {
            var result = await call;
            if (result is not WriteOutcome.Unknown)
            {
                status = ActivityStatusCode.Unset;
            }

            return result;
        }
        finally
        {
            span?.SetStatus(status);
        }
    }

    /// <summary>Logs a problem, or its end, once.</summary>
    private void Report(string? problem)
    {
        if (problem == reported)
        {
            return;
        }

        if (problem is null)
        {
            LogBack(logger, shard);
        }
        else
        {
            LogDown(logger, shard, problem);
        }

        reported = problem;
    }

    [LoggerMessage(LogLevel.Warning, "The {Shard} is out of use: {Reason}")]
    private static partial void LogDown(ILogger logger, Shard shard, string reason);

    [LoggerMessage(LogLevel.Information, "The {Shard} is in use again")]
    private static partial void LogBack(ILogger logger, Shard shard);

    /// <summary>A check's result. It holds only until the database fails again.</summary>
    private sealed record Verdict(Fault? After, string? Problem, ShardState? State)
    {
        public bool IsOutdatedBy([NotNullWhen(true)] Fault? latest) => latest is not null && latest != After;
    }
}
