namespace Uniqorn.Protocol.Calls;

/// <summary>Bounds what one call holds in memory.</summary>
internal sealed class Budget
{
    // Rows are fetched this many at a time, so a call overshoots its limit by at most 64 values of 1 MiB.
    public const int RowsAtOnce = 64;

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
