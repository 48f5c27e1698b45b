using Uniqorn.Calls;

namespace Uniqorn.Transactions;

/// <summary>A commit that is about to be sent, and how to find out what became of it.</summary>
internal sealed class SentCommit(
    TransactionAttempt attempt,
    TransactionCommit commit,
    Coordinators coordinators,
    TimeProvider clock
)
{
    // Silos remember a commit for two minutes. After half of that we no longer believe "it was aborted".
    private static readonly TimeSpan CommitMemory = TimeSpan.FromMinutes(1);

    private readonly long sentTimestamp = clock.GetTimestamp();
    private readonly DateTimeOffset sentTime = clock.GetUtcNow();

    /// <summary>
    /// Whether it was sent so recently that a silo would still know of it. The monotonic clock stands still while the
    /// machine sleeps, and the wall clock can be set back, so both must agree.
    /// </summary>
    public bool SilosRemember =>
        clock.GetElapsedTime(sentTimestamp) < CommitMemory && clock.GetUtcNow() - sentTime < CommitMemory;

    public static bool IsLeftInDoubtBy(Exception error) =>
        error is UniqornException or OperationCanceledException || GrainCall.IsLost(error);

    /// <param name="seen">The records that the attempt has read without locks.</param>
    /// <param name="cancellation">Ends the wait.</param>
    public Task<TransactionResult?> SendAsync(UnlockedRead[] seen, CancellationToken cancellation)
    {
        if (seen.Length == 0)
        {
            return coordinators.Transactions.CommitAsync(attempt, commit, cancellation).WaitAsync(cancellation);
        }

        // Its list of reads is that of the locks which the attempt holds already.
        var withoutLocks = commit with { Reads = [] };
        return coordinators.Unlocked.CommitAsync(attempt, withoutLocks, seen, cancellation).WaitAsync(cancellation);
    }

    /// <summary>Aborts the attempt unless it has committed, and returns whether it has.</summary>
    public async Task<bool> SettleAsync()
    {
        var written = commit.Operations.Select(operation => new TransactionRead(operation.Table, operation.Id));
        TransactionRead[] locks = [.. commit.Reads, .. written];
        bool committed;
        try
        {
            committed = await GrainCall.RepeatableAsync(
                () => coordinators.Transactions.AbortAsync(attempt, locks, commit.Request),
                CancellationToken.None
            );
        }
        catch (UniqornException)
        {
            throw GrainCall.Unknown("The transaction's commit got no answer, and its status could not be read.");
        }

        // So late, "not committed" may only mean that the commit has been forgotten.
        if (!committed && !SilosRemember)
        {
            throw GrainCall.Unknown("The transaction's commit got no answer in time.");
        }

        return committed;
    }
}
