using System.Collections.Concurrent;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Transactions;

/// <summary>One commit call: what it was asked, and what it has left in the stores so far.</summary>
/// <param name="attempt">The attempt that it tries to commit.</param>
/// <param name="id">
/// Tells this call from another delivery of the same message. Its intents and reservations name it.
/// </param>
/// <param name="request">What to commit.</param>
/// <param name="contender">Its conduct towards other attempts.</param>
internal sealed class Commit(Attempt attempt, Tag id, CommitRequest request, Contender contender)
{
    public Attempt Attempt => attempt;

    public Tag Id => id;

    public CommitRequest Request => request;

    public Contender Contender => contender;

    public RecordPlan[] Plans { get; } = RecordPlan.Of(request.Operations, request.Seen);

    public IEnumerable<RecordPlan> WritingPlans => Plans.Where(plan => plan.Writes);

    /// <summary>
    /// Whether the rows that it means to create are likely to be absent, so that it need not read them first. A repeat
    /// has a reason, and reads leave placeholders.
    /// </summary>
    public bool ExpectsNoRows => attempt.Number == 1 && request.Reads.Count == 0;

    /// <summary>How many of the plans it has begun to lock the records of.</summary>
    public int PlansBegun { get; set; }

    /// <summary>The rows that it has locked.</summary>
    public ConcurrentDictionary<RecordAddress, StagedRecord> Staged { get; } =
        new(concurrencyLevel: 1, request.Operations.Count + request.Seen.Count + 1);

    /// <summary>Whether it has come as far as the counters.</summary>
    public bool MayHaveReserved { get; set; }

    /// <summary>The records that may have its locks, its receipt included.</summary>
    public RecordAddress[] Records => [.. LockedPlans.Select(plan => plan.Address), .. ReceiptAddress];

    /// <summary>The records that get an intent.</summary>
    public RecordAddress[] Writes => [.. WritingPlans.Select(plan => plan.Address), .. ReceiptAddress];

    public string[] Counters => [.. request.Steps.Select(step => step.Name).Distinct()];

    public bool OnlyReads => !WritingPlans.Any() && request.Idempotency is null && request.Steps.Count == 0;

    // A read locks the records that the attempt has written so far.
    private IEnumerable<RecordPlan> LockedPlans => request.Reads.Count > 0 ? Plans : Plans.Take(PlansBegun);

    private RecordAddress[] ReceiptAddress => request.Idempotency is null ? [] : [request.Idempotency.Address];

    /// <summary>Whether the status row says that this call, and no other delivery, committed the attempt.</summary>
    public bool HasWon(Fate fate) => fate.Committed?.Body.CommitId == id;
}
