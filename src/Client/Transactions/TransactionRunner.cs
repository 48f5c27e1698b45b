using Uniqorn.Calls;

namespace Uniqorn.Transactions;

/// <summary>
/// Madaba's PERFORM: runs attempts under one priority until one commits or fails for a reason of its own.
/// </summary>
internal sealed class TransactionRunner(Coordinators coordinators, TimeProvider clock)
{
    // A conflict may repeat for as long as the caller waits. A commit that keeps getting no answer is an outage.
    private const int MostUnansweredCommits = 3;

    private const int FirstPauseMilliseconds = 60;
    private const int LongestPauseMilliseconds = 1000;

    // A little less than a silo lets one call wait for an older attempt.
    private static readonly TimeSpan LongestWaitWithinAnother = TimeSpan.FromSeconds(9);

    public async Task<TransactionResult> RunAsync(
        Func<AttemptSession, Task<ReadOnlyMemory<byte>>> function,
        bool returnsRecords,
        IdempotentRequest? request,
        CancellationToken cancellation
    )
    {
        if (request is not null)
        {
            request.Key.Whole();
        }

        var attempts = new EarlierAttempts { NeedsLocks = !coordinators.MayReadUnlocked() };
        var unanswered = 0;
        var started = clock.GetTimestamp();
        while (unanswered < MostUnansweredCommits)
        {
            if (Enclosing.Exists && clock.GetElapsedTime(started) > LongestWaitWithinAnother)
            {
                throw Enclosing.WaitedTooLong();
            }

            if (attempts.Last is not null)
            {
                await Task.Delay(PauseAfter(attempts.Last), clock, cancellation);
            }

            await using var session = new AttemptSession(attempts, request, coordinators, clock, cancellation);
            try
            {
                var earlier = await session.OpenAsync();
                if (earlier is not null)
                {
                    return earlier;
                }

                var returned = await session.RunAsync(function);
                var result = await session.CommitAsync(returnsRecords, returned);
                if (result is null)
                {
                    unanswered++;
                    continue;
                }

                if (session.RecordsLost)
                {
                    return await RecoverAsync(request, cancellation);
                }

                return result;
            }
            catch (Exception) when (session.IsLost && !cancellation.IsCancellationRequested)
            {
                // Whatever the function threw after a conflict may be the conflict in other words.
            }
            catch (UniqornException) when (session.IsLost)
            {
                cancellation.ThrowIfCancellationRequested();
            }
            finally
            {
                attempts.Last = session.Attempt;
                attempts.NeedsLocks = true;
            }
        }

        throw new UnavailableException(
            "The transaction's commit got no answer several times. Nothing changed; try again shortly."
        );
    }

    /// <summary>
    /// Grows with each loss, which thins out a crowd. The attempt's random id spreads the losers apart.
    /// </summary>
    private static TimeSpan PauseAfter(TransactionAttempt lost)
    {
        var doubled = FirstPauseMilliseconds * Math.Pow(2, lost.Number - 1);
        var milliseconds = Math.Min(doubled, LongestPauseMilliseconds);

        // From half of that to one and a half times it.
        var randomFraction = lost.Id.ToByteArray()[0] / (byte.MaxValue + 1.0);
        return TimeSpan.FromMilliseconds(milliseconds * (0.5 + randomFraction));
    }

    /// <summary>
    /// Reads a committed request's result from its receipt. No failure from here on may say that nothing changed.
    /// </summary>
    private async Task<TransactionResult> RecoverAsync(IdempotentRequest? request, CancellationToken cancellation)
    {
        var unknown = GrainCall.Unknown("The transaction's results were lost with its silo.");
        if (request is null)
        {
            throw unknown;
        }

        try
        {
            // The function runs only if there is no receipt.
            return await RunAsync(_ => throw unknown, returnsRecords: true, request, cancellation);
        }
        catch (UniqornException)
        {
            throw unknown;
        }
    }
}
