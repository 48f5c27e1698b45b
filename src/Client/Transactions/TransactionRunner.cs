using Uniqorn.Calls;

namespace Uniqorn.Transactions;

/// <summary>Madaba's PERFORM: runs attempts under one priority until one commits or fails for a reason of its own.</summary>
internal sealed class TransactionRunner(Coordinators coordinators, TimeProvider clock)
{
    // A conflict may repeat for as long as the caller waits. A commit that keeps getting no answer is an outage.
    private const int MostUnansweredCommits = 3;

    public async Task<TransactionResult> RunAsync(
        Func<AttemptSession, Task<ReadOnlyMemory<byte>>> function, bool returnsRecords, IdempotentRequest? request, CancellationToken cancellation)
    {
        request?.Key.Whole();
        TransactionAttempt? attempt = null;
        HashSet<string> willWrite = [];
        for (var unanswered = 0; unanswered < MostUnansweredCommits;)
        {
            attempt = await Coordinators.RepeatableAsync(() => coordinators.Transactions.BeginAsync(attempt), cancellation);
            await using var session = new AttemptSession(attempt, request, willWrite, coordinators, clock, cancellation);
            try
            {
                if (await session.ReadReceiptAsync() is { } earlier)
                {
                    return earlier;
                }

                var returned = await function(session).WaitAsync(cancellation);
                if (await session.CommitAsync(returnsRecords, returned) is { } result)
                {
                    return session.RecordsLost ? await RecoverAsync(request, cancellation) : result;
                }

                unanswered++;
            }
            catch (Exception) when (session.IsLost && !cancellation.IsCancellationRequested)
            {
                // Whatever the function threw after a conflict may be the conflict in other words.
            }
            catch (ConflictException) when (session.IsLost)
            {
                cancellation.ThrowIfCancellationRequested();
            }
        }

        throw new UnavailableException("The transaction's commit got no answer several times. Nothing changed; try again shortly.");
    }

    /// <summary>Reads a committed request's result from its receipt. No failure from here on may say that nothing changed.</summary>
    private async Task<TransactionResult> RecoverAsync(IdempotentRequest? request, CancellationToken cancellation)
    {
        var unknown = Coordinators.Unknown("The transaction's results were lost with its silo.");
        try
        {
            return request is null ? throw unknown : await RunAsync(_ => throw unknown, returnsRecords: true, request, cancellation);
        }
        catch (UniqornException)
        {
            throw unknown;
        }
    }
}
