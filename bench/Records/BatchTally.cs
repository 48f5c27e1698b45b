namespace Uniqorn.Bench.Records;

/// <summary>Counts what reaches a <see cref="WatchedDatabase"/>.</summary>
internal sealed class BatchTally
{
    private static readonly TimeSpan QuietTime = TimeSpan.FromMilliseconds(300);

    private long batches;
    private long rows;
    private long flushes;

    public long Batches => Interlocked.Read(ref batches);

    public long Rows => Interlocked.Read(ref rows);

    public long Flushes => Interlocked.Read(ref flushes);

    public Task CountAsync(int rowsInBatch, bool isFlushed)
    {
        Interlocked.Increment(ref batches);
        Interlocked.Add(ref rows, rowsInBatch);
        if (isFlushed)
        {
            Interlocked.Increment(ref flushes);
        }

        return Task.CompletedTask;
    }

    public void Reset()
    {
        batches = 0;
        rows = 0;
        flushes = 0;
    }

    /// <summary>Waits until no more batches come, which means that background cleanup has caught up.</summary>
    public async Task WaitUntilQuietAsync()
    {
        long before;
        do
        {
            before = Batches;
            await Task.Delay(QuietTime);
        } while (Batches != before);
    }
}
