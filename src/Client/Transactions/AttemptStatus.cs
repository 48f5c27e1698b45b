using Uniqorn.Calls;

namespace Uniqorn.Transactions;

/// <summary>An attempt's status row, which is made when it is first needed and then kept alive by heartbeats.</summary>
/// <param name="previous">The transaction's last attempt that had one. This one keeps its priority.</param>
/// <param name="coordinators">Take the calls.</param>
/// <param name="clock">Times the heartbeats.</param>
/// <param name="cancellation">Ends the wait for the row.</param>
internal sealed class AttemptStatus(
    TransactionAttempt? previous,
    Coordinators coordinators,
    TimeProvider clock,
    CancellationToken cancellation
)
{
    private static readonly TimeSpan Heartbeat = TimeSpan.FromMilliseconds(500);

    // The gate guards the fields after it.
    private readonly Lock gate = new();
    private Task<TransactionAttempt>? beginning;
    private ITimer? heartbeats;
    private bool hasStopped;

    /// <summary>Null until the row is there.</summary>
    public TransactionAttempt? Attempt { get; private set; }

    public Task<TransactionAttempt> BeginOnceAsync()
    {
        lock (gate)
        {
            beginning ??= BeginAsync();
            return beginning;
        }
    }

    /// <summary>Ends the heartbeats. A row that comes after this gets none, and so counts as dead within seconds.</summary>
    public void Stop()
    {
        lock (gate)
        {
            hasStopped = true;
            heartbeats?.Dispose();
        }
    }

    private async Task<TransactionAttempt> BeginAsync()
    {
        var begun = await GrainCall.RepeatableAsync(() => coordinators.Transactions.BeginAsync(previous), cancellation);
        lock (gate)
        {
            if (hasStopped)
            {
                throw new InvalidOperationException(AttemptLog.HasEnded);
            }

            Attempt = begun;
            heartbeats = clock.CreateTimer(state => _ = BeatAsync(begun), null, Heartbeat, Heartbeat);
            return begun;
        }
    }

    private async Task BeatAsync(TransactionAttempt attempt)
    {
        try
        {
            await coordinators.Transactions.HeartbeatAsync(attempt);
        }
        catch (Exception)
        {
            // The next beat goes to another silo. If all fail, the attempt is aborted and its next call says so.
        }
    }
}
