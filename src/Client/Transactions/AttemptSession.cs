using Uniqorn.Calls;

namespace Uniqorn.Transactions;

/// <summary>
/// The caller's side of one attempt. A first attempt reads without locks for as long as it can. It takes them at its
/// commit, or as soon as a read needs one, and has lost if anything that it saw has changed by then.
/// </summary>
internal sealed class AttemptSession : IAsyncDisposable
{
    private readonly IdempotentRequest? request;
    private readonly Coordinators coordinators;
    private readonly TimeProvider clock;
    private readonly CancellationToken cancellation;
    private readonly AttemptLog log;
    private readonly AttemptStatus status;

    // Null for an attempt that locks from its start.
    private readonly Looks? looks;

    // Set once an attempt that began without locks has turned to them.
    private Task? locking;
    private object? lockingGate;
    private volatile bool lost;
    private bool commitSent;
    private bool commitLost;

    /// <param name="earlier">What the transaction's attempts so far have left for this one.</param>
    /// <param name="request">Its idempotency key, if it has one.</param>
    /// <param name="coordinators">Take the calls.</param>
    /// <param name="clock">The caller's clock.</param>
    /// <param name="cancellation">Ends the attempt, unless it has committed.</param>
    public AttemptSession(
        EarlierAttempts earlier,
        IdempotentRequest? request,
        Coordinators coordinators,
        TimeProvider clock,
        CancellationToken cancellation
    )
    {
        this.request = request;
        this.coordinators = coordinators;
        this.clock = clock;
        this.cancellation = cancellation;
        log = new AttemptLog(earlier.WillWrite);
        status = new AttemptStatus(earlier.Last, coordinators, clock, cancellation);
        if (!earlier.NeedsLocks)
        {
            looks = new Looks(LookAsync);
        }
    }

    /// <summary>Null if it has needed no status row.</summary>
    public TransactionAttempt? Attempt => status.Attempt;

    /// <summary>True once a call has told us that the attempt lost a conflict.</summary>
    public bool IsLost => commitSent ? commitLost : lost;

    /// <summary>True if the attempt committed, and the records that its result should list did not reach us.</summary>
    public bool RecordsLost { get; private set; }

    public AttemptLog Log => log;

    public CancellationToken Cancellation => cancellation;

    private bool HasLeftReceiptUnlocked => request is not null && looks is not null && locking is null;

    public void Add(RecordOperation operation) => log.Add(operation);

    public void Add(CounterChange change) => log.Add(change);

    /// <summary>The attempt's first step.</summary>
    /// <returns>The result of an earlier run of the request, if one has committed.</returns>
    public async Task<TransactionResult?> OpenAsync()
    {
        if (looks is not null)
        {
            return await FindReceiptAsync();
        }

        return await LockReceiptAsync(await status.BeginOnceAsync());
    }

    public async Task<ReadOnlyMemory<byte>> RunAsync(Func<AttemptSession, Task<ReadOnlyMemory<byte>>> function)
    {
        try
        {
            return await function(this).WaitAsync(cancellation);
        }
        catch (Exception) when (HasLeftReceiptUnlocked && !cancellation.IsCancellationRequested)
        {
            // Another run of the request may have committed meanwhile, and so have caused this.
            lost |= await IsOutdatedAsync(unlocked: []);
            throw;
        }
    }

    public async Task<StoredRecord?[]> ReadAsync(TransactionRead[] wanted)
    {
        var (reads, writes) = log.Begin(wanted);

        // With a key, the attempt will write anyway, and must not read what another run of its request has left.
        var needsLocks =
            request is not null || reads.Any(read => read.ForUpdate) || writes.Any(write => write is not null);
        var found = looks is null || needsLocks ? null : await looks.TryAsync(reads);
        if (found is null)
        {
            await LockWhatWasSeenOnceAsync();
            found = await CallAsync(() => coordinators.Transactions.ReadAsync(Attempt!, reads, writes, cancellation));
        }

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

        var unlocked = await LeftToLockAsync();
        var sent = new SentCommit(await status.BeginOnceAsync(), commit, coordinators, clock);
        try
        {
            // From here on only the commit can say that the attempt lost: a read that was left running fails also if it
            // wins.
            commitSent = true;
            var result = await sent.SendAsync(unlocked ?? [], cancellation);
            if (result is not null)
            {
                return result;
            }
        }
        catch (UniqornException error) when (error is not OutcomeUnknownException && sent.SilosRemember)
        {
            // A refusal that comes in time proves that nothing was committed.
            commitLost = error is ConflictException;
            if (unlocked is not null && error is not (ConflictException or UnavailableException))
            {
                commitLost = await IsOutdatedAsync(unlocked);
            }

            log.Renumber(error);
            throw;
        }
        catch (Exception error) when (SentCommit.IsLeftInDoubtBy(error))
        {
            var committed = await sent.SettleAsync();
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
        status.Stop();
        var reads = log.Close().Reads;

        // A commit ends the attempt either way.
        if (commitSent || Attempt is not { } attempt)
        {
            return;
        }

        try
        {
            await GrainCall.RepeatableAsync(
                () => coordinators.Transactions.AbortAsync(attempt, reads, request),
                CancellationToken.None
            );
        }
        catch (UniqornException)
        {
            // Without heartbeats the attempt counts as dead within seconds, and whoever meets its locks clears them.
        }
    }

    private static ConflictException Loss() =>
        new("This attempt lost a conflict. Let the exception pass, and the function runs again.");

    private Task<StoredRecord?[]?> LookAsync(TransactionRead[] reads, UnlockedRead[] earlier) =>
        CallAsync(() => coordinators.Unlocked.LookAsync(reads, earlier));

    private async Task<TransactionResult?> FindReceiptAsync()
    {
        if (request is null)
        {
            return null;
        }

        return await CallAsync(() => coordinators.Unlocked.FindReceiptAsync(request));
    }

    private async Task<TransactionResult?> LockReceiptAsync(TransactionAttempt attempt)
    {
        if (request is null)
        {
            return null;
        }

        return await CallAsync(() => coordinators.Transactions.ReadReceiptAsync(attempt, request, cancellation));
    }

    /// <returns>The records that the commit must lock; null if the attempt has locked all that it has read.</returns>
    private async Task<UnlockedRead[]?> LeftToLockAsync()
    {
        if (looks is null)
        {
            return null;
        }

        var seen = await looks.CloseAsync();

        // Only a read can lock the absence of a record or a key.
        if (locking is null && Array.TrueForAll(seen, read => read.ETag is not null))
        {
            return seen;
        }

        await LockWhatWasSeenOnceAsync();
        return null;
    }

    private Task LockWhatWasSeenOnceAsync()
    {
        if (looks is null)
        {
            return Task.CompletedTask;
        }

        return LazyInitializer.EnsureInitialized(ref locking, ref lockingGate, () => LockWhatWasSeenAsync(looks));
    }

    /// <summary>After this, the attempt is like one that has locked from its start.</summary>
    private async Task LockWhatWasSeenAsync(Looks earlier)
    {
        var seen = await earlier.CloseAsync();
        try
        {
            var attempt = await status.BeginOnceAsync();
            var isUnchanged = await LockReceiptAsync(attempt) is null && await LockUnchangedAsync(attempt, seen);
            if (isUnchanged)
            {
                return;
            }
        }
        catch (UniqornException)
        {
            // It is not about this step of the function. If it lasts, the next attempt meets it where it belongs.
        }

        lost = true;
        throw Loss();
    }

    private async Task<bool> LockUnchangedAsync(TransactionAttempt attempt, UnlockedRead[] seen)
    {
        if (seen.Length == 0)
        {
            return true;
        }

        var reads = Array.ConvertAll(seen, read => read.Read);
        var found = await CallAsync(() => coordinators.Transactions.ReadAsync(attempt, reads, [], cancellation));
        return reads.Zip(found, UnlockedRead.Of).SequenceEqual(seen);
    }

    /// <summary>
    /// A failure that came before the locks is the transaction's own only if no other run of its request has committed,
    /// and all that it saw is unchanged, and so was at the moment of the failure.
    /// </summary>
    private async Task<bool> IsOutdatedAsync(UnlockedRead[] unlocked)
    {
        try
        {
            var hasReceipt = await FindReceiptAsync() is not null;
            return hasReceipt || (unlocked.Length > 0 && await LookAsync([], unlocked) is null);
        }
        catch (UniqornException)
        {
            return true;
        }
    }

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
            throw Loss();
        }
    }
}
