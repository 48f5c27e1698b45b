using System.Runtime.ExceptionServices;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Counters;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>
/// Madaba's transactions, one call of one attempt at a time. It remembers nothing between calls: the locks are in
/// the stores and the buffered writes with the caller. "Conflict" means that the attempt is over and the next may begin.
/// </summary>
internal sealed class TransactionCoordinator(
    StatusRows statuses, RowLocker locker, KeyIndex index, TableCatalog tables, CounterCoordinator counters, Arbiter arbiter, ITagSource tags, ISuspects suspects, TimeProvider clock, Timing timing)
{
    public async Task<Attempt> BeginAsync(Attempt? previous)
    {
        var id = tags.Next();
        var attempt = new Attempt(id, previous?.Priority ?? new Priority(clock.GetUtcNow(), unchecked((long)id.Value)), (previous?.Number ?? 0) + 1);
        await statuses.BeginAsync(attempt);
        return attempt;
    }

    public Task<bool> BeatAsync(Attempt attempt) => statuses.BeatAsync(attempt);

    /// <summary>Locks the request's receipt, so that no other run of the request can commit beside this attempt.</summary>
    /// <returns>The outcome of an earlier run, if one committed.</returns>
    public async Task<Outcome?> ReadReceiptAsync(Attempt attempt, Idempotency request, CancellationToken cancellation)
    {
        var row = await locker.LockAsync(attempt, arbiter.For(attempt, cancellation), request.Address, LockMode.Exclusive);
        return OutcomeIn(row.Body.Content, request);
    }

    /// <summary>Locks and reads in parallel, and shows the attempt its own buffered writes.</summary>
    public async Task<IReadOnlyList<ResultRecord?>> ReadAsync(Attempt attempt, IReadOnlyList<Read> reads, IReadOnlyList<Operation?> buffered, CancellationToken cancellation)
    {
        Budget.CheckCount(Math.Max(reads.Count, buffered.Count));
        var reader = new AttemptReader(attempt, buffered, locker, tables, arbiter.For(attempt, cancellation));
        try
        {
            return await reader.ReadAsync(reads);
        }
        finally
        {
            // Only now do we know that all earlier locks still held: nothing inconsistent is shown, not even an error (T2).
            await statuses.EnsurePendingAsync(attempt);
        }
    }

    /// <returns>The outcome; null if another delivery of this message committed the attempt, and so has the records.</returns>
    public async Task<Outcome?> CommitAsync(Attempt attempt, CommitRequest request, CancellationToken cancellation)
    {
        var commit = new Commit(attempt, tags.Next(), request, locker, index, tables, counters, arbiter.For(attempt, cancellation));
        var outageWasKnown = tables.AnyIndexDown;
        Outcome? outcome = null;
        Stored<Status>? committed = null;
        ExceptionDispatchInfo? failure = null;
        try
        {
            // Intents, then claims, then the status row: a rival that meets a claim must find the intent behind it.
            outcome = await commit.StageAsync();
            await commit.ClaimAsync();
            outcome = request.Steps.Count == 0 ? outcome : outcome with { Values = await commit.ReserveAsync() };
            if (request.Idempotency is { } idempotency)
            {
                var receipt = new Receipt(clock.GetUtcNow() + timing.ReceiptRetention, idempotency.Fingerprint, outcome);
                await commit.StageReceiptAsync(receipt, current => OutcomeIn(current, idempotency) is null);
            }

            committed = commit.OnlyReads ? null : await statuses.CommitAsync(attempt, commit.Id, commit.Writes, commit.Counters);
        }
        catch (Exception error)
        {
            failure = ExceptionDispatchInfo.Capture(error);
        }

        var (ending, status) = committed is null ? await SettleAsync(attempt, mayHaveWritten: !commit.OnlyReads) : (Ending.Committed, committed);
        await FinishAsync(commit, status);
        if (ending is Ending.AbortedNow && !(failure?.SourceException is FailureException refusal && await commit.DeservesRetryAsync(refusal, outageWasKnown)))
        {
            // The locks held to the end, so a failure is the transaction's own, and what a mere reader saw was one state.
            failure?.Throw();
        }

        return ending switch
        {
            Ending.Committed => status!.Body.Commit == commit.Id ? outcome : null,
            Ending.AbortedNow when commit.OnlyReads && failure is null => outcome,
            _ => throw Failure.Conflict(),
        };
    }

    /// <summary>Ends the attempt and releases the locks of its reads.</summary>
    /// <returns>True if it had committed already.</returns>
    public async Task<bool> AbortAsync(Attempt attempt, IReadOnlyList<Read> reads, Idempotency? idempotency)
    {
        var (ending, _) = await SettleAsync(attempt, mayHaveWritten: true);
        await Branches.TryAsync(locker.ReleaseAllAsync(attempt, idempotency is null ? reads : [.. reads, new ReadById(idempotency.Address)]));
        return ending is Ending.Committed;
    }

    private async Task<(Ending, Stored<Status>?)> SettleAsync(Attempt attempt, bool mayHaveWritten)
    {
        try
        {
            return await statuses.AbortAsync(attempt);
        }
        catch (FailureException) when (mayHaveWritten)
        {
            throw Failure.OutcomeUnknown("The shard that holds the transaction's status did not answer.");
        }
    }

    private async Task FinishAsync(Commit commit, Stored<Status>? status)
    {
        var won = status?.Body.Commit == commit.Id;
        var released = commit.ReleaseAsync(won);
        await Branches.TryAsync(released);
        commit.ReportGarbage(won, suspects);
        if (won && released.IsCompletedSuccessfully)
        {
            suspects.Forget(commit.Attempt.Id, status!.Tag);
        }
        else if (won)
        {
            suspects.Add(StatusRows.KeyOf(commit.Attempt.Id));
        }
    }

    private Outcome? OutcomeIn(Content? stored, Idempotency request)
    {
        if (stored is null || Receipt.Decode(stored.Value) is var receipt && receipt.Expires <= clock.GetUtcNow())
        {
            return null;
        }

        return receipt.Fingerprint == request.Fingerprint
            ? receipt.Outcome
            : throw new FailureException(FailureCode.IdempotencyKeyReused, "This idempotency key was used for a different request. Use a new key for each request.");
    }
}
