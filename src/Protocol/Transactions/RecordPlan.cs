using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>An operation and its position in the transaction.</summary>
internal readonly record struct PlannedOperation(int Position, Operation Operation);

/// <summary>A transaction's operations on one record, in order. One that was only seen has none.</summary>
/// <param name="Address">The record.</param>
/// <param name="Table">The definition that all its operations go by.</param>
/// <param name="Operations">The operations.</param>
internal sealed record RecordPlan(RecordAddress Address, Table Table, PlannedOperation[] Operations)
{
    /// <summary>The ETag with which the attempt has read the record without a lock, if it has.</summary>
    public Tag? SeenETag { get; private init; }

    public bool OnlyCreates => SeenETag is null && Operations is [{ Operation.Kind: OperationKind.Create }];

    public bool Writes => Array.Exists(Operations, planned => planned.Operation.Writes);

    /// <summary>For what goes wrong with the record as a whole: its last write, which decides its keys.</summary>
    public Subject Subject
    {
        get
        {
            if (Operations.Length == 0)
            {
                return new Subject(Address.Table);
            }

            var decisive = Writes ? Array.FindLast(Operations, planned => planned.Operation.Writes) : Operations[0];
            return new Subject(Address.Table, Position: decisive.Position);
        }
    }

    public LockMode Mode => Writes ? LockMode.Exclusive : LockMode.Shared;

    /// <summary>
    /// One plan for each record, in the order of their first operations. A null only keeps its position.
    /// </summary>
    public static RecordPlan[] Of(IReadOnlyList<Operation?> operations, IReadOnlyList<SeenRecord> seen)
    {
        var plans = new OrderedDictionary<RecordAddress, RecordPlan>(operations.Count + seen.Count);
        foreach (var (position, operation) in operations.Index())
        {
            if (operation is not null)
            {
                var earlier = plans.GetValueOrDefault(operation.Address)?.Operations ?? [];
                PlannedOperation[] all = [.. earlier, new PlannedOperation(position, operation)];
                plans[operation.Address] = new RecordPlan(operation.Address, operation.Table, all);
            }
        }

        foreach (var record in seen)
        {
            var plan = plans.GetValueOrDefault(record.Address) ?? new RecordPlan(record.Address, record.Table, []);
            plans[record.Address] = plan with { SeenETag = record.ETag };
        }

        return [.. plans.Values];
    }

    /// <summary>Throws "conflict" if the record is no longer as the attempt has seen it.</summary>
    public void RequireAsSeen(Content? content)
    {
        if (SeenETag is not null && SeenETag != content?.ETag)
        {
            throw Failure.Conflict();
        }
    }

    /// <summary>The content after all operations. The same attempt and start always give the same result.</summary>
    /// <param name="attempt">The attempt, which names the ETags.</param>
    /// <param name="content">The record's committed content.</param>
    /// <param name="results">If given, gets the record that each operation gives the caller, at its position.</param>
    public Result<Content?> Apply(Attempt attempt, Content? content, ResultList? results = null)
    {
        RequireAsSeen(content);
        foreach (var (position, operation) in Operations)
        {
            var subject = new Subject(Address.Table, Position: position);
            var refusal = operation.Check(content);
            if (refusal is not null)
            {
                return refusal.About(subject);
            }

            var isNew = operation.Kind is OperationKind.Upsert && content is null;
            try
            {
                content = operation.Apply(content, attempt.ETagAt(position));
            }
            catch (FailureException failure) when (failure.LacksSubject)
            {
                throw failure.About(subject);
            }

            if (results is not null && operation.Kind is not OperationKind.Check)
            {
                results.Set(position, Address, content, isNew);
            }
        }

        return content;
    }
}
