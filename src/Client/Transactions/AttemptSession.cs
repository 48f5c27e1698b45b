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
    private (long Timestamp, DateTimeOffset Time)? commitSent;

    public AttemptSession(TransactionAttempt attempt, IdempotentRequest? request, HashSet<string> willWrite, Coordinators coordinators, TimeProvider clock, CancellationToken cancellation)
    {
        (this.attempt, this.request, this.coordinators, this.clock, this.cancellation) = (attempt, request, coordinators, clock, cancellation);
        log = new AttemptLog(willWrite);
        heartbeats = clock.CreateTimer(state => _ = BeatAsync(), null, Heartbeat, Heartbeat);
    }

    /// <summary>True once a call has told us that the attempt lost a conflict.</summary>
    public bool IsLost => commitSent is null ? lost : commitLost;

    /// <summary>True if the attempt committed, and the records that its result should list did not reach us.</summary>
    public bool RecordsLost { get; private set; }

    // The monotonic clock stands still while the machine sleeps, and the wall clock can be set back, so both must agree.
    private bool SilosRemember => commitSent is var (timestamp, time) && clock.GetElapsedTime(timestamp) < CommitMemory && clock.GetUtcNow() - time < CommitMemory;

    public void Add(RecordOperation operation) => log.Add(operation);

    public void Add(CounterChange change) => log.Add(change);

    public async Task<TransactionResult?> ReadReceiptAsync() =>
        request is null ? null : await CallAsync(() => coordinators.Transactions.ReadReceiptAsync(attempt, request, cancellation));

    public async Task<StoredRecord?[]> ReadAsync(TransactionRead[] wanted)
    {
        var (reads, writes) = log.Begin(wanted);
        var found = await CallAsync(() => coordinators.Transactions.ReadAsync(attempt, reads, writes, cancellation));
        log.End(reads, found);
        return found;
    }

    /// <returns>The result; null if the commit got no answer and the attempt is now certainly aborted.</returns>
    public async Task<TransactionResult?> CommitAsync(bool returnsRecords, ReadOnlyMemory<byte> returned)
    {
        ThrowIfOver();
        var commit = log.Close() with { ReturnsRecords = returnsRecords, Request = request, Returned = returned };
        if (commit is { Operations: [], Changes: [], Request: null })
        {
            // Every read was checked against all before it, so there is nothing left to decide.
            return new TransactionResult([], returned);
        }

        try
        {
            // From here on only the commit can say that the attempt lost: a read that was left running fails also if it wins.
            commitSent = (clock.GetTimestamp(), clock.GetUtcNow());
            if (await coordinators.Transactions.CommitAsync(attempt, commit, cancellation).WaitAsync(cancellation) is { } result)
            {
                return result;
            }
        }
        catch (UniqornException error) when (error is not OutcomeUnknownException && SilosRemember)
        {
            commitLost = error is ConflictException;
            throw;
        }
        catch (Exception error) when (error is UniqornException or OperationCanceledException || GrainCall.IsLost(error))
        {
            if (!await SettleAsync(commit.Operations, commit.Reads))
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
        try
        {
            await (commitSent is not null ? Task.CompletedTask : AbortAsync(reads));
        }
        catch (UniqornException)
        {
            // Without heartbeats the attempt counts as dead within seconds, and whoever meets its locks clears them.
        }
    }

    private async Task<bool> SettleAsync(RecordOperation[] operations, TransactionRead[] reads)
    {
        bool committed;
        try
        {
            committed = await AbortAsync([.. reads, .. operations.Select(operation => new TransactionRead(operation.Table, operation.Id))]);
        }
        catch (UniqornException)
        {
            throw GrainCall.Unknown("The transaction's commit got no answer, and its status could not be read.");
        }

        return committed || SilosRemember ? committed : throw GrainCall.Unknown("The transaction's commit got no answer in time.");
    }

    private Task<bool> AbortAsync(TransactionRead[] locks) =>
        GrainCall.RepeatableAsync(() => coordinators.Transactions.AbortAsync(attempt, locks, request), CancellationToken.None);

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
    }

    private void ThrowIfOver()
    {
        cancellation.ThrowIfCancellationRequested();
        if (lost)
        {
            throw new ConflictException("This attempt lost a conflict. Let the exception pass, and the function runs again.");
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
}
