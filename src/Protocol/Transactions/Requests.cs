using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;

namespace Uniqorn.Protocol.Transactions;

/// <summary>A read inside a transaction, by id or by key.</summary>
internal abstract record Read(LockMode Mode);

internal sealed record ReadById(RecordAddress Address, LockMode Mode = LockMode.Shared) : Read(Mode);

internal sealed record ReadByKey(KeyAddress Key, LockMode Mode = LockMode.Shared) : Read(Mode);

/// <summary>All that an attempt's commit needs. The caller has kept it, so any silo can serve the call.</summary>
/// <param name="Operations">Applied in order, all or none.</param>
/// <param name="Reads">The attempt's earlier reads, whose locks are released afterwards.</param>
/// <param name="ReturnsRecords">Whether the outcome lists each operation's record.</param>
/// <param name="Idempotency">As given when the attempt began.</param>
/// <param name="Returned">What the caller's function returned, for the receipt.</param>
internal sealed record CommitRequest(
    IReadOnlyList<Operation> Operations,
    IReadOnlyList<Read> Reads,
    bool ReturnsRecords = false,
    Idempotency? Idempotency = null,
    ReadOnlyMemory<byte> Returned = default);

/// <summary>Bounds what one call of a transaction holds in memory.</summary>
internal sealed class Budget
{
    // Rows are fetched this many at a time, so a call overshoots its limit by at most 64 values of 1 MiB.
    private const int RowsAtOnce = 64;

    private long bytes;

    public static void CheckCount(int operations)
    {
        if (operations > Limits.TransactionOperations)
        {
            throw Failure.TooLarge($"A transaction may have at most {Limits.TransactionOperations} operations. Split it into several.");
        }
    }

    public static IEnumerable<T[]> Chunks<T>(IEnumerable<T> items) => items.Chunk(RowsAtOnce);

    public static async Task<List<TResult>> CollectAsync<T, TResult>(IEnumerable<T> items, Func<T, Task<TResult>> stepAsync)
    {
        List<TResult> results = [];
        foreach (var chunk in Chunks(items))
        {
            results.AddRange(await Branches.CollectAsync(chunk.Select(stepAsync)));
        }

        return results;
    }

    public void Spend(int length)
    {
        if (Interlocked.Add(ref bytes, length) > Limits.TransactionBytes)
        {
            throw Failure.TooLarge($"A transaction may read and write at most {Limits.TransactionBytes} bytes of values. Split it into several.");
        }
    }
}
