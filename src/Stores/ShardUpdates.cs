using System.Collections.Concurrent;
using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Batching;

namespace Uniqorn.Stores;

/// <summary>
/// Brings the shards that a silo knows into line with its configuration, while it runs. A slip there must not take down
/// a shard that works, so a shard of the layout keeps its address until the new one has passed a check.
/// </summary>
/// <param name="shards">The shards.</param>
/// <param name="router">Their router.</param>
/// <param name="check">Checks their identities.</param>
/// <param name="read">Reads the configuration as it is now.</param>
/// <param name="logger">The log.</param>
internal sealed partial class ShardUpdates(
    ShardSet shards,
    ShardRouter router,
    IdentityCheck check,
    Func<IReadOnlyList<ShardAddress>> read,
    ILogger logger
) : IAsyncDisposable
{
    // A call may wait for a batch before its own, and then for a few more steps.
    private const int TimeoutsBeforeClosing = 4;

    private readonly SemaphoreSlim turn = new(1);
    private readonly Queue<Retired> retired = [];
    private readonly ConcurrentDictionary<(ShardRole Role, string Name), DatabaseAddress> copies = [];
    private HashSet<string> reported = [];

    /// <summary>What of the configuration is not in force, and why.</summary>
    public IReadOnlyCollection<string> Problems => reported;

    public async Task ApplyAsync()
    {
        await turn.WaitAsync();
        try
        {
            var problems = await TryApplyAsync();
            foreach (var problem in problems.Except(reported))
            {
                LogNotApplied(logger, problem);
            }

            reported = problems;
            await CloseUnusedAsync();
        }
        finally
        {
            turn.Release();
        }
    }

    public async ValueTask DisposeAsync()
    {
        // The turn is kept, so that no update follows.
        await turn.WaitAsync();
        foreach (var database in retired)
        {
            await database.Store.DisposeAsync();
        }

        turn.Dispose();
    }

    /// <summary>A copy has the same identity, but not a row that is written now.</summary>
    private static async Task<bool> AreOneDatabaseAsync(Shard known, Shard other)
    {
        var row = new Row(new RandomTagSource().Next(), Body: []);
        var key = RowKey.Of(RowKind.Identity, $"probe {row.Tag}");
        if (await known.Store.WriteAsync(new Write(key, Expected: null, row)) is not WriteOutcome.Applied)
        {
            throw Failure.Unavailable($"The {known} did not confirm a write.");
        }

        try
        {
            return await other.Store.GetAsync(key) is not null;
        }
        finally
        {
            await Branches.TryAsync(known.Store.WriteAsync(new Write(key, row.Tag, Next: null)));
        }
    }

    private async Task<HashSet<string>> TryApplyAsync()
    {
        try
        {
            var wanted = read();
            var changed = wanted.Where(address => shards.Find(address.Role, address.Name)?.Address != address.Database);
            ShardGate[] candidates = [.. changed.Select(shards.NewGate)];
            shards.Addresses = wanted;

            var refusals = await Task.WhenAll(candidates.Select(TryPutAsync));
            var taken = candidates.Where((_, position) => refusals[position] is null);
            foreach (var name in taken.Select(gate => gate.Name).Distinct())
            {
                LogTaken(logger, name);
            }

            return [.. refusals.OfType<string>(), .. RemoveOthers(wanted)];
        }
        catch (DeploymentException error)
        {
            return [error.Message];
        }
    }

    /// <returns>Why the shard keeps its old address; null if it has the new one.</returns>
    private async Task<string?> TryPutAsync(ShardGate candidate)
    {
        var current = shards.Find(candidate.Ungated.Role, candidate.Name);
        var replacesMember = IsMember(candidate) && current is not null && current.Address != DatabaseAddress.Unknown;
        if (replacesMember && await FindObjectionAsync(current!, candidate) is { } objection)
        {
            return $"The {candidate.Ungated} keeps its old address. {objection}";
        }

        shards.Put(candidate);
        if (IsMember(candidate))
        {
            router.Refresh();
        }

        return null;
    }

    private async Task<string?> FindObjectionAsync(ShardGate current, ShardGate candidate)
    {
        const string IsCopy = "The new one leads to a copy of its database, which only a restart puts into use.";
        var shard = (candidate.Ungated.Role, candidate.Name);
        if (copies.GetValueOrDefault(shard) == candidate.Address)
        {
            return IsCopy;
        }

        await candidate.CheckQuietlyAsync(router, check);
        if (candidate is { Problem: { } problem, IsRebuilding: false })
        {
            return problem;
        }

        // The candidate may just have told of a rebuild, which ends the old database's use.
        await current.CheckQuietlyAsync(router, check);
        try
        {
            if (current.IsDown || await AreOneDatabaseAsync(current.Ungated, candidate.Ungated))
            {
                return null;
            }
        }
        catch (FailureException failure)
        {
            return failure.Message;
        }

        copies[shard] = candidate.Address;
        return IsCopy;
    }

    /// <returns>A complaint for each shard that has to stay.</returns>
    private List<string> RemoveOthers(IReadOnlyList<ShardAddress> wanted)
    {
        List<string> complaints = [];
        var names = wanted.Select(address => (address.Role, address.Name)).ToHashSet();
        foreach (var gate in shards.Gates.Where(gate => !names.Contains((gate.Ungated.Role, gate.Name))))
        {
            if (!IsMember(gate))
            {
                shards.Remove(gate);
            }
            else if (gate.Address != DatabaseAddress.Unknown)
            {
                complaints.Add($"The {gate.Ungated} is in use, and a restart would be without it. Put it back.");
            }
        }

        return complaints;
    }

    private bool IsMember(ShardGate gate) => router.IsOpen && gate.IsIn(router.Layout);

    private async Task CloseUnusedAsync()
    {
        var now = Environment.TickCount64;
        var due = now + (long)(shards.Timeout * TimeoutsBeforeClosing).TotalMilliseconds;
        shards.TakeUnused().ForEach(store => retired.Enqueue(new Retired(store, due)));
        while (retired.TryPeek(out var oldest) && oldest.DueMilliseconds <= now)
        {
            await retired.Dequeue().Store.DisposeAsync();
        }
    }

    [LoggerMessage(LogLevel.Warning, "A change of the configured shards is not in force: {Reason}")]
    private static partial void LogNotApplied(ILogger logger, string reason);

    [LoggerMessage(LogLevel.Information, "The configuration's address for shard '{Shard}' is in force")]
    private static partial void LogTaken(ILogger logger, string shard);

    private sealed record Retired(BatchingStore Store, long DueMilliseconds);
}
