using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>
/// Reads and writes receipts. Each is a record like any other, locked and committed by its transaction.
/// </summary>
internal sealed class Receipts(RecordRows records, RecordLocker locker, TimeProvider clock, Timing timing)
{
    /// <summary>Takes no lock, so another run of the request may commit at any time after it.</summary>
    /// <returns>The outcome of an earlier run, if one has committed.</returns>
    public async Task<Outcome?> FindAsync(Idempotency request)
    {
        var view = await records.ViewAsync(request.Address);
        return OutcomeIn(view.Content, request);
    }

    /// <summary>
    /// Locks the request's receipt, so that no other run of the request can commit beside this attempt.
    /// </summary>
    /// <returns>The outcome of an earlier run, if one committed.</returns>
    public async Task<Outcome?> ReadAsync(Attempt attempt, Contender contender, Idempotency request)
    {
        var view = await records.ViewAsync(request.Address);
        var row = await locker.LockAsync(attempt, contender, view, LockMode.Exclusive);
        return OutcomeIn(row.Body.Content, request);
    }

    /// <summary>
    /// Leaves the receipt as one more intent of the commit. Throws "conflict" if an earlier run has committed.
    /// </summary>
    public async Task StageAsync(Commit commit, Idempotency request, Outcome outcome)
    {
        var receipt = new Receipt(clock.GetUtcNow() + timing.ReceiptRetention, request.Fingerprint, outcome)
        {
            Meaning = request.Meaning,
        };
        var content = new Content(ETag: commit.Id, TableVersion: 0, Keys: [], receipt.Encode());
        var view = commit.ExpectsNoRows ? RecordView.Absent(request.Address) : await records.ViewAsync(request.Address);
        var staged = await locker.StageAsync(commit, view, Intend);
        commit.Staged[request.Address] = StagedRecord.Of(staged.Value);

        Result<Content?> Intend(Content? current)
        {
            if (OutcomeIn(current, request) is not null)
            {
                throw Failure.Conflict();
            }

            return content;
        }
    }

    private Outcome? OutcomeIn(Content? stored, Idempotency request)
    {
        if (stored is null)
        {
            return null;
        }

        var receipt = Receipt.Decode(stored.Value);
        if (receipt.HasExpired(clock))
        {
            return null;
        }

        if (!receipt.IsFor(request))
        {
            throw Failure.IdempotencyKeyReused();
        }

        return receipt.Outcome;
    }
}
