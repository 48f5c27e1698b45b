using System.Diagnostics.CodeAnalysis;
using Microsoft.Extensions.Logging;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Stores.Batching;

namespace Uniqorn.Stores;

/// <summary>
/// Says whether calls may go to a shard. After any failure they fail at once, so a hung shard costs no more than a dead
/// one, until a check finds the server durable and the identity sound.
/// </summary>
internal sealed partial class ShardGate
{
    // That of a shard outside the layout. When a move brings it in, calls must not fail for want of a check: they open
    // its database themselves, and their guards see to the identity.
    private static readonly Verdict Unchecked = new(After: null, Problem: null, State: null);

    private readonly OpenDatabase database;
    private readonly ILogger logger;
    private volatile Verdict verdict = Unchecked;
    private string? reported;

    public ShardGate(string name, ShardRole role, OpenDatabase database, ILogger logger)
    {
        this.database = database;
        this.logger = logger;
        Ungated = new Shard(name, role, database.Store);
        Gated = Ungated with { Store = new GatedStore(this, database.Store) };
    }

    public string Name => Ungated.Name;

    public DatabaseAddress Address => database.Address;

    /// <summary>The shard as calls use it.</summary>
    public Shard Gated { get; }

    /// <summary>The shard without the gate, for the checks themselves.</summary>
    public Shard Ungated { get; }

    /// <summary>
    /// Whether the last check found an index shard that is sound, and only waits for its rebuild to end.
    /// </summary>
    public bool IsRebuilding => verdict.State is ShardState.Rebuilding && verdict.After == database.Store.LastFault;

    /// <summary>The stored format that the last check to reach the shard found; null if none has.</summary>
    public int? Format { get; private set; }

    public bool IsUnchecked => ReferenceEquals(verdict, Unchecked);

    public bool IsDown => Problem is not null;

    /// <summary>Ends when its database next fails.</summary>
    public Task NextFault => database.Store.NextFault;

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

    public bool IsIn(Layout layout) => layout.MembersOf(Ungated.Role).Contains(Name);

    /// <summary>What a call is told while the gate is closed.</summary>
    public FailureException Refusal()
    {
        if (Address != DatabaseAddress.Unknown)
        {
            return Ungated.OutOfUse();
        }

        return Failure.UnavailableWithAdvice(
            $"The {Ungated} is in the layout, and not in the configuration. Nothing changed; add it to SpareShards."
        );
    }

    /// <summary>Refuses calls until the next check.</summary>
    public void Close(string problem) => verdict = new Verdict(database.Store.LastFault, problem, State: null);

    /// <summary>For a shard outside the layout, which nobody checks.</summary>
    public void ForgetChecks() => verdict = Unchecked;

    /// <summary>Opens the database.</summary>
    /// <returns>
    /// The shard without the gate or, if it cannot be used, one whose every call fails with the cause.
    /// </returns>
    public async Task<Shard> OpenAsync()
    {
        try
        {
            await database.EnsureOpenAsync();
            return Ungated;
        }
        catch (Exception error) when (error is FailureException or DeploymentException)
        {
            return Ungated with { Store = new UnreachableStore(Name, () => error) };
        }
    }

    /// <summary>Opens the database for a call, which fails if that does.</summary>
    public async Task OpenOrCloseAsync()
    {
        try
        {
            await database.EnsureOpenAsync();
        }
        catch (Exception error) when (error is FailureException or DeploymentException)
        {
            Close(error.Message);
            throw Refusal();
        }
    }

    /// <summary>Like <see cref="CheckQuietlyAsync"/>, and logs a problem, or its end, once.</summary>
    public async Task CheckAsync(ShardRouter router, IdentityCheck check)
    {
        if (reported is null && Problem is { } problem && problem != ShardSet.NotAnsweredYet)
        {
            Report(problem);
        }

        await CheckQuietlyAsync(router, check);
        Report(verdict.Problem);
    }

    /// <summary>
    /// Opens or closes the gate. Of the router and the shard, the one at the earlier epoch catches up.
    /// </summary>
    public async Task CheckQuietlyAsync(ShardRouter router, IdentityCheck check)
    {
        // Noted before the check, so that a failure during it outdates its verdict.
        var after = database.Store.LastFault;
        try
        {
            await database.EnsureOpenAsync();
            verdict = await router.RunAsync(routes => JudgeAsync(routes.Layout, check, after));
        }
        catch (Exception error) when (KeepsGateClosed(error))
        {
            verdict = new Verdict(after, error.Message, State: null);
        }
        catch (FailureException)
        {
            // It is only overloaded.
        }
    }

    private async Task<Verdict> JudgeAsync(Layout layout, IdentityCheck check, Fault? after)
    {
        if (!IsIn(layout))
        {
            return Unchecked;
        }

        var stored = await check.VerifyAsync(Ungated, layout);
        var identity = stored.Body;
        Format = identity.Format;
        var problem = identity.State is ShardState.Rebuilding ? EpochStore.BeingRebuilt : null;
        return new Verdict(after, problem, identity.State);
    }

    private bool KeepsGateClosed(Exception error) =>
        error is DeploymentException || (error is FailureException && (IsDown || IsUnchecked));

    private void Report(string? problem)
    {
        if (problem == reported)
        {
            return;
        }

        if (problem is not null)
        {
            LogDown(logger, Ungated, problem);
        }
        else if (!IsUnchecked)
        {
            LogBack(logger, Ungated);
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
        public bool IsOutdatedBy([NotNullWhen(true)] Fault? latest) =>
            latest is not null && latest != After && !ReferenceEquals(this, Unchecked);
    }
}
