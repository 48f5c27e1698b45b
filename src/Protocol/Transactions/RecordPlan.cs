using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>A transaction's operations on one record, each with its position in the transaction.</summary>
internal sealed record RecordPlan(RecordAddress Address, (int Position, Operation Operation)[] Steps)
{
    /// <summary>The definition that the written keys are derived under.</summary>
    public Table Table => Steps.Last(step => step.Operation.Writes).Operation.Table;

    public bool Writes => Array.Exists(Steps, step => step.Operation.Writes);

    public LockMode Mode => Writes ? LockMode.Exclusive : LockMode.Shared;

    public static IEnumerable<RecordPlan> Of(IReadOnlyList<Operation?> operations) => operations
        .Index()
        .Where(step => step.Item is not null)
        .GroupBy(step => step.Item!.Address, step => (step.Index, step.Item!))
        .Select(steps => new RecordPlan(steps.Key, [.. steps]));

    /// <summary>The content after all steps. The same attempt and start always give the same result.</summary>
    public Content? Apply(Attempt attempt, Content? content, Action<int, Operation, Content?>? afterEach = null)
    {
        foreach (var (position, operation) in Steps)
        {
            content = operation.Apply(content, attempt.ETagAt(position));
            afterEach?.Invoke(position, operation, content);
        }

        return content;
    }
}
