using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Transactions;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.transactions")]
internal sealed class TransactionGrain(Boundary boundary) : ITransactionGrain, IUnlockedGrain
{
    private readonly Engine engine = boundary.Engine;

    public Task<TransactionAttempt> BeginAsync(TransactionAttempt? previous)
    {
        return boundary.EnterAsync("transaction.begin", RunAsync);

        async Task<Result<TransactionAttempt>> RunAsync()
        {
            var attempt = await engine.Transactions.BeginAsync(previous?.ToAttempt());
            return attempt.ToMessage();
        }
    }

    public Task<bool> HeartbeatAsync(TransactionAttempt attempt)
    {
        return boundary.ContinueAsync("transaction.heartbeat", RunAsync);

        async Task<Result<bool>> RunAsync() => await engine.Transactions.BeatAsync(attempt.ToAttempt());
    }

    public Task<TransactionResult?> ReadReceiptAsync(
        TransactionAttempt attempt,
        IdempotentRequest request,
        CancellationToken cancellationToken
    )
    {
        return boundary.ContinueAsync("transaction.receipt", RunAsync);

        async Task<Result<TransactionResult?>> RunAsync()
        {
            var earlier = await engine.Transactions.ReadReceiptAsync(
                attempt.ToAttempt(),
                request.ToIdempotency(),
                cancellationToken
            );
            return earlier.ToResult();
        }
    }

    public Task<TransactionResult?> FindReceiptAsync(IdempotentRequest request)
    {
        return boundary.EnterAsync("transaction.receipt", RunAsync);

        async Task<Result<TransactionResult?>> RunAsync()
        {
            var earlier = await engine.Receipts.FindAsync(request.ToIdempotency());
            return earlier.ToResult();
        }
    }

    public Task<StoredRecord?[]?> LookAsync(TransactionRead[] reads, UnlockedRead[] earlier)
    {
        return boundary.EnterAsync("transaction.look", RunAsync);

        async Task<Result<StoredRecord?[]?>> RunAsync()
        {
            var wanted = await TransactionTranslation.ToReadsAsync(reads, engine);
            var seen = await TransactionTranslation.ToSeenAsync(earlier, engine);
            var found = await engine.Looker.LookAsync(wanted, seen);
            return found?.ToRecords();
        }
    }

    public Task<TransactionResult?> CheckAsync(RecordOperation[] operations)
    {
        return boundary.EnterAsync("transaction.look", RunAsync);

        async Task<Result<TransactionResult?>> RunAsync()
        {
            var request = await TransactionTranslation.ToRequestAsync(new(operations, Reads: []), seen: [], engine);
            var outcome = await engine.Looker.CheckAsync(request.Operations);
            if (outcome.IsRefused)
            {
                return outcome.Refusal;
            }

            return outcome.Value.ToResult();
        }
    }

    public Task<StoredRecord?[]> ReadAsync(
        TransactionAttempt attempt,
        TransactionRead[] reads,
        RecordOperation?[] writes,
        CancellationToken cancellationToken
    )
    {
        return boundary.ContinueAsync("transaction.read", RunAsync);

        async Task<Result<StoredRecord?[]>> RunAsync()
        {
            var wanted = await TransactionTranslation.ToReadsAsync(reads, engine);
            var buffered = await TransactionTranslation.ToBufferedAsync(writes, engine);
            var found = await engine.Transactions.ReadAsync(attempt.ToAttempt(), wanted, buffered, cancellationToken);
            if (found.IsRefused)
            {
                return found.Refusal;
            }

            return found.Value.ToRecords();
        }
    }

    public Task<TransactionResult?> CommitAsync(
        TransactionAttempt attempt,
        TransactionCommit? commit,
        CancellationToken cancellationToken
    ) => CommitAsync(attempt, commit, seen: [], cancellationToken);

    public Task<TransactionResult?> CommitAsync(
        TransactionAttempt attempt,
        TransactionCommit? commit,
        UnlockedRead[] seen,
        CancellationToken cancellationToken
    )
    {
        return boundary.ContinueAsync("transaction.commit", RunAsync, BytesOf(commit));

        async Task<Result<TransactionResult?>> RunAsync()
        {
            CommitRequest request;
            try
            {
                request = await TransactionTranslation.ToRequestAsync(commit, seen, engine);
            }
            catch (FailureException)
            {
                // Another silo may have been able to read this same message, so only the status row can say that
                // nothing changed.
                var hadCommitted = await AbortAttemptAsync(attempt, commit?.Reads, commit?.Request);
                if (hadCommitted)
                {
                    return default(TransactionResult);
                }

                throw;
            }

            var outcome = await engine.Committer.CommitAsync(attempt.ToAttempt(), request, cancellationToken);
            if (outcome.IsRefused)
            {
                return outcome.Refusal;
            }

            return outcome.Value.ToResult();
        }
    }

    public Task<bool> AbortAsync(TransactionAttempt attempt, TransactionRead[] reads, IdempotentRequest? request)
    {
        return boundary.ContinueAsync("transaction.abort", RunAsync);

        async Task<Result<bool>> RunAsync() => await AbortAttemptAsync(attempt, reads, request);
    }

    private static long BytesOf(TransactionCommit? commit)
    {
        var operations = commit?.Operations ?? [];
        var bytes = operations.Sum(operation => (long)(operation?.Value.Length ?? 0));
        return Math.Min(bytes, Limits.TransactionBytes);
    }

    /// <returns>True if it had committed already.</returns>
    private async Task<bool> AbortAttemptAsync(
        TransactionAttempt message,
        TransactionRead[]? reads,
        IdempotentRequest? request
    )
    {
        var attempt = message.ToAttempt();
        var lockedReads = await TransactionTranslation.LockedReadsAsync(reads, engine);
        var lockedReceipt = TransactionTranslation.LockedReceipt(request);
        return await engine.Committer.AbortAsync(attempt, lockedReads, lockedReceipt);
    }
}
