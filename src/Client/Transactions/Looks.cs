namespace Uniqorn.Transactions;

/// <inheritdoc cref="IUnlockedGrain.LookAsync"/>
internal delegate Task<StoredRecord?[]?> Look(TransactionRead[] reads, UnlockedRead[] earlier);

/// <summary>
/// The reads of a first attempt, for as long as it does without locks. Each look checks all that was seen before it, so
/// there is one at a time, and the reads that wait for it share the next.
/// </summary>
internal sealed class Looks(Look lookAsync)
{
    // All records are read again at every look, and beyond this locks cost less. It allows some 128 small reads in turn.
    private const long MostBytesReadAgain = 32 * 1024 * 1024;
    private const int LeastBytesPerRecord = 4096;

    // The gate guards the two fields after it. The others belong to the one run that is under way.
    private readonly Lock gate = new();
    private List<Request> waiting = [];
    private bool isRunning;

    private readonly List<UnlockedRead> seen = [];
    private long bytesSeen;
    private long bytesReadAgain;
    private volatile bool isClosed;

    /// <returns>Null if the reads need locks, as all later ones then do.</returns>
    public Task<StoredRecord?[]?> TryAsync(TransactionRead[] reads)
    {
        var request = new Request(reads);
        bool wasIdle;
        lock (gate)
        {
            waiting.Add(request);
            wasIdle = !isRunning;
            isRunning = true;
        }

        if (wasIdle)
        {
            // It hands every error to the requests, so there is nothing to await.
            _ = RunAsync();
        }

        return request.Task;
    }

    /// <summary>Allows no more looks, waits for the one that is under way, and gives all that was seen.</summary>
    public async Task<UnlockedRead[]> CloseAsync()
    {
        isClosed = true;
        await TryAsync([]);
        return [.. seen.Distinct()];
    }

    private static void Answer(List<Request> requests, Task<StoredRecord?[]?> look)
    {
        if (requests is [var only])
        {
            only.SetFromTask(look);
            return;
        }

        // Each in a work item of its own: a caller goes on in the thread that answers it, and may block on the next.
        var start = 0;
        foreach (var request in requests)
        {
            var part = start..(start + request.Reads.Length);
            _ = Task.Run(() => request.TakePart(look, part));
            start += request.Reads.Length;
        }
    }

    /// <summary>One look for all who wait. Its callers go on in this thread, so the next run starts before they do.</summary>
    private async Task RunAsync()
    {
        List<Request> requests;
        lock (gate)
        {
            requests = waiting;
            waiting = [];
        }

        var look = LookAsync(requests);
        await Task.WhenAny(look);
        bool othersWait;
        lock (gate)
        {
            othersWait = waiting.Count > 0;
            isRunning = othersWait;
        }

        if (othersWait)
        {
            // Not in this thread: if that look fails at once, its caller goes on, and may block on the answer below.
            _ = Task.Run(RunAsync);
        }

        Answer(requests, look);
    }

    private async Task<StoredRecord?[]?> LookAsync(List<Request> requests)
    {
        bytesReadAgain += bytesSeen;
        if (isClosed || bytesReadAgain > MostBytesReadAgain)
        {
            return null;
        }

        TransactionRead[] reads = [.. requests.SelectMany(request => request.Reads)];
        StoredRecord?[]? found;
        try
        {
            found = await lookAsync(reads, [.. seen.Distinct()]);
        }
        catch (UniqornException error) when (requests.Count > 1 && error is not ConflictException)
        {
            // It may be the fault of only one of them. With locks, each is a call of its own.
            found = null;
        }

        if (found is null)
        {
            isClosed = true;
            return null;
        }

        seen.AddRange(reads.Zip(found, UnlockedRead.Of));
        bytesSeen += found.Sum(record => (long)Math.Max(record?.Value.Length ?? 0, LeastBytesPerRecord));
        return found;
    }

    private sealed class Request(TransactionRead[] reads) : TaskCompletionSource<StoredRecord?[]?>
    {
        public TransactionRead[] Reads => reads;

        public void TakePart(Task<StoredRecord?[]?> ended, Range part)
        {
            if (ended.IsCompletedSuccessfully)
            {
                SetResult(ended.Result?[part]);
            }
            else
            {
                SetFromTask(ended);
            }
        }
    }
}
