using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>An operation and its position in the transaction.</summary>
internal readonly record struct PlannedOperation(int Position, Operation Operation);

/// <summary>A transaction's operations on one record, in order.</summary>
internal sealed record RecordPlan(RecordAddress Address, PlannedOperation[] Operations)
{
    /// <summary>The definition that all its operations go by.</summary>
    public Table Table => Operations[0].Operation.Table;

    public bool Writes => Array.Exists(Operations, planned => planned.Operation.Writes);

    /// <summary>For what goes wrong with the record as a whole: its last write, which decides its keys.</summary>
    public Subject Subject
    {
        get
        {
            var decisive = Writes ? Array.FindLast(Operations, planned => planned.Operation.Writes) : Operations[0];
            return new Subject(Address.Table, Position: decisive.Position);
        }
    }

    public LockMode Mode => Writes ? LockMode.Exclusive : LockMode.Shared;

    /// <summary>
    /// One plan for each record, in the order of their first operations. A null only keeps its position.
    /// </summary>
    public static RecordPlan[] Of(IReadOnlyList<Operation?> operations)
    {
        List<PlannedOperation> all = [];
        foreach (var (position, operation) in operations.Index())
        {
            if (operation is not null)
            {
                all.Add(new PlannedOperation(position, operation));
            }
        }

        var byRecord = all.GroupBy(planned => planned.Operation.Address);
        return [.. byRecord.Select(group => new RecordPlan(group.Key, [.. group]))];
    }

    /// <summary>The content after all operations. The same attempt and start always give the same result.</summary>
    /// <param name="attempt">The attempt, which names the ETags.</param>
    /// <param name="content">The record's committed content.</param>
    /// <param name="results">If given, gets the record that each operation gives the caller, at its position.</param>
    public Result<Content?> Apply(Attempt attempt, Content? content, ResultList? results = null)
    {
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
