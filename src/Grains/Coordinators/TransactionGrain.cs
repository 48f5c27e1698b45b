using Orleans.Concurrency;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Transactions;
using Uniqorn.Protocol.Wiring;

namespace Uniqorn.Grains.Coordinators;

[StatelessWorker(1), Reentrant, GrainType("uniqorn.transactions")]
internal sealed class TransactionGrain(Boundary boundary) : ITransactionGrain
{
    private readonly Engine engine = boundary.Engine;

    public Task<TransactionAttempt> BeginAsync(TransactionAttempt? previous) =>
        boundary.EnterAsync("transaction.begin", async () => (await engine.Transactions.BeginAsync(previous?.ToAttempt())).ToMessage());

    public Task<bool> HeartbeatAsync(TransactionAttempt attempt) =>
        boundary.ContinueAsync("transaction.heartbeat", async () => await engine.Transactions.BeatAsync(attempt.ToAttempt()));

    public Task<TransactionResult?> ReadReceiptAsync(TransactionAttempt attempt, IdempotentRequest request, CancellationToken cancellationToken) =>
        boundary.ContinueAsync("transaction.receipt", async () => (await engine.Transactions.ReadReceiptAsync(attempt.ToAttempt(), request.ToIdempotency(), cancellationToken)).ToResult());

    public Task<StoredRecord?[]> ReadAsync(TransactionAttempt attempt, TransactionRead[] reads, RecordOperation?[] writes, CancellationToken cancellationToken) =>
        boundary.ContinueAsync("transaction.read", async () =>
        {
            var wanted = await TranslateAsync(reads, read => read.ToReadAsync(engine.Tables));
            var buffered = await TranslateAsync<RecordOperation?, Operation?>(writes, async write => write is null ? null : await write.ToOperationAsync(engine));
            return (await engine.Transactions.ReadAsync(attempt.ToAttempt(), wanted, buffered, cancellationToken)).ToRecords();
        });

    public Task<TransactionResult?> CommitAsync(TransactionAttempt attempt, TransactionCommit commit, CancellationToken cancellationToken) =>
        boundary.ContinueAsync("transaction.commit", async () =>
        {
            CommitRequest request;
            try
            {
                request = await ToRequestAsync(Messages.Required(commit, "The commit"));
            }
            catch (FailureException)
            {
                // Another silo may have been able to read this same message, so only the status row can say that nothing changed.
                if (await engine.Transactions.AbortAsync(attempt.ToAttempt(), await LocksOfAsync(commit?.Reads), IdempotencyOf(commit?.Request)))
                {
                    return null;
                }

                throw;
            }

            return (await engine.Transactions.CommitAsync(attempt.ToAttempt(), request, cancellationToken)).ToResult();
        }, Math.Min(commit?.Operations?.Sum(operation => (long)(operation?.Value.Length ?? 0)) ?? 0, Limits.TransactionBytes));

    public Task<bool> AbortAsync(TransactionAttempt attempt, TransactionRead[] reads, IdempotentRequest? request) =>
        boundary.ContinueAsync("transaction.abort", async () => await engine.Transactions.AbortAsync(attempt.ToAttempt(), await LocksOfAsync(reads), IdempotencyOf(request)));

    private static async ValueTask<List<TResult>> TranslateAsync<T, TResult>(T[]? messages, Func<T, ValueTask<TResult>> translateAsync)
    {
        Budget.CheckCount(Messages.Required(messages, "A list of operations").Length);
        List<TResult> translated = new(messages!.Length);
        foreach (var message in messages)
        {
            translated.Add(await translateAsync(message));
        }

        return translated;
    }

    // A request that is malformed never locked a receipt, and must not keep its attempt from ending.
    private static Idempotency? IdempotencyOf(IdempotentRequest? request)
    {
        try
        {
            return request?.ToIdempotency();
        }
        catch (FailureException)
        {
            return null;
        }
    }

    private async Task<CommitRequest> ToRequestAsync(TransactionCommit commit)
    {
        var values = new Budget();
        var operations = await TranslateAsync(commit.Operations, operation =>
        {
            values.Spend(operation?.Value.Length ?? 0);
            return operation.ToOperationAsync(engine);
        });
        return new CommitRequest(operations, await LocksOfAsync(commit.Reads), commit.ReturnsRecords, commit.Request?.ToIdempotency(), commit.Returned)
        {
            Steps = await TranslateAsync(commit.Changes ?? [], change => ValueTask.FromResult(change.ToStep())),
        };
    }

    private async ValueTask<List<Read>> LocksOfAsync(TransactionRead[]? reads)
    {
        List<Read> locks = [];
        foreach (var read in (reads ?? []).Take(Limits.TransactionOperations))
        {
            try
            {
                locks.Add(await read.ToReadAsync(engine.Tables));
            }
            catch (FailureException)
            {
                // A read that is malformed took no lock.
            }
        }

        return locks;
    }
}
