using Uniqorn.Calls;

namespace Uniqorn.Transactions;

/// <summary>The caller's side of one attempt: its heartbeats, its buffered writes, and the list of its locks.</summary>
internal sealed class AttemptSession : IAsyncDisposable
{
    private static readonly TimeSpan Heartbeat = TimeSpan.FromMilliseconds(500);

    // Silos remember a commit for two minutes. After half of that we no longer believe "it was aborted".
    private static readonly TimeSpan CommitMemory = TimeSpan.FromMinutes(1);

    private readonly TransactionAttempt attempt;
    private readonly IdempotentRequest? request;
    private readonly Coordinators coordinators;
    private readonly TimeProvider clock;
    private readonly CancellationToken cancellation;
    private readonly AttemptLog log;
    private readonly ITimer heartbeats;
    private volatile bool lost;
    private bool commitLost;
    private Moment? commitSent;

    public AttemptSession(
        TransactionAttempt attempt,
        IdempotentRequest? request,
        HashSet<string> willWrite,
        Coordinators coordinators,
        TimeProvider clock,
        CancellationToken cancellation
    )
    {
        this.attempt = attempt;
        this.request = request;
        this.coordinators = coordinators;
        this.clock = clock;
        this.cancellation = cancellation;
        log = new AttemptLog(willWrite);
        heartbeats = clock.CreateTimer(state => _ = BeatAsync(), null, Heartbeat, Heartbeat);
    }

    /// <summary>True once a call has told us that the attempt lost a conflict.</summary>
    public bool IsLost => commitSent is null ? lost : commitLost;

    /// <summary>True if the attempt committed, and the records that its result should list did not reach us.</summary>
    public bool RecordsLost { get; private set; }

    public AttemptLog Log => log;

    public CancellationToken Cancellation => cancellation;

    /// <summary>Whether the commit was sent so recently that a silo would still know of it.</summary>
    private bool SilosRemember
    {
        get
        {
            if (commitSent is not { } sent)
            {
                return false;
            }

            // The monotonic clock stands still while the machine sleeps, and the wall clock can be set back, so both
            // must agree.
            return clock.GetElapsedTime(sent.Timestamp) < CommitMemory && clock.GetUtcNow() - sent.Time < CommitMemory;
        }
    }

    public void Add(RecordOperation operation) => log.Add(operation);

    public void Add(CounterChange change) => log.Add(change);

    public async Task<TransactionResult?> ReadReceiptAsync()
    {
        if (request is null)
        {
            return null;
        }

        return await CallAsync(() => coordinators.Transactions.ReadReceiptAsync(attempt, request, cancellation));
    }

    public async Task<StoredRecord?[]> ReadAsync(TransactionRead[] wanted)
    {
        var (reads, writes) = log.Begin(wanted);
        var found = await CallAsync(() => coordinators.Transactions.ReadAsync(attempt, reads, writes, cancellation));
        log.End(reads, found);
        return found;
    }

    /// <summary>Reads a record that will be written, and so locks it exclusively at once.</summary>
    public async Task<StoredRecord?> ReadForUpdateAsync(string table, string id)
    {
        var found = await ReadAsync([new TransactionRead(table, id, ForUpdate: true)]);
        return found[0];
    }

    /// <returns>The result; null if the commit got no answer and the attempt is now certainly aborted.</returns>
    public async Task<TransactionResult?> CommitAsync(bool returnsRecords, ReadOnlyMemory<byte> returned)
    {
        ThrowIfOver();
        var commit = log.Close() with { ReturnsRecords = returnsRecords, Request = request, Returned = returned };
        var storesNothing = commit.Operations.Length == 0 && commit.Changes.Length == 0 && commit.Request is null;
        if (storesNothing)
        {
            // Every read was checked against all before it, so there is nothing left to decide.
            return new TransactionResult([], returned);
        }

        try
        {
            // From here on only the commit can say that the attempt lost: a read that was left running fails also if it
            // wins.
            commitSent = new Moment(clock.GetTimestamp(), clock.GetUtcNow());
            var answer = coordinators.Transactions.CommitAsync(attempt, commit, cancellation);
            var result = await answer.WaitAsync(cancellation);
            if (result is not null)
            {
                return result;
            }
        }
        catch (UniqornException error) when (error is not OutcomeUnknownException && SilosRemember)
        {
            // A refusal that comes in time proves that nothing was committed.
            commitLost = error is ConflictException;
            log.Renumber(error);
            throw;
        }
        catch (Exception error) when (LeavesCommitInDoubt(error))
        {
            var committed = await SettleAsync(commit);
            if (!committed)
            {
                return null;
            }
        }

        // It committed, but any records went with the lost answer.
        RecordsLost = returnsRecords;
        return new TransactionResult([], returned);
    }

    public async ValueTask DisposeAsync()
    {
        heartbeats.Dispose();
        var reads = log.Close().Reads;
        if (commitSent is not null)
        {
            // A commit ends the attempt either way.
            return;
        }

        try
        {
            await AbortAsync(reads);
        }
        catch (UniqornException)
        {
            // Without heartbeats the attempt counts as dead within seconds, and whoever meets its locks clears them.
        }
    }

    private static bool LeavesCommitInDoubt(Exception error) =>
        error is UniqornException or OperationCanceledException || GrainCall.IsLost(error);

    /// <summary>Aborts the attempt unless it has committed, and returns whether it has.</summary>
    private async Task<bool> SettleAsync(TransactionCommit commit)
    {
        var written = commit.Operations.Select(operation => new TransactionRead(operation.Table, operation.Id));
        bool committed;
        try
        {
            committed = await AbortAsync([.. commit.Reads, .. written]);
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

    private Task<bool> AbortAsync(TransactionRead[] locks) =>
        GrainCall.RepeatableAsync(
            () => coordinators.Transactions.AbortAsync(attempt, locks, request),
            CancellationToken.None
        );

    private async Task<T> CallAsync<T>(Func<Task<T>> callAsync)
    {
        ThrowIfOver();
        try
        {
            return await GrainCall.RepeatableAsync(callAsync, cancellation);
        }
        catch (ConflictException)
        {
            lost = true;
            throw;
        }
        catch (UniqornException error)
        {
            log.Renumber(error);
            throw;
        }
    }

    private void ThrowIfOver()
    {
        cancellation.ThrowIfCancellationRequested();
        if (lost)
        {
            throw new ConflictException(
                "This attempt lost a conflict. Let the exception pass, and the function runs again."
            );
        }
    }

    private async Task BeatAsync()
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

    /// <summary>One moment, by the monotonic clock and by the wall clock.</summary>
    private readonly record struct Moment(long Timestamp, DateTimeOffset Time);
}
