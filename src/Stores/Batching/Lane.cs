namespace Uniqorn.Stores.Batching;

/// <summary>
/// Gathers the calls that arrive while earlier batches are under way. Nothing waits on a timer: a call that finds
/// the lane free leaves at once, together with any that the same thread adds before it yields.
/// </summary>
/// <param name="width">How many batches may be under way at once.</param>
/// <param name="bytesOf">A call's size.</param>
/// <param name="send">Sends a batch, and calls <see cref="Release"/> when the database is done with it.</param>
/// <param name="callsToOvertake">How many calls must wait before they leave beside a batch that is under way.</param>
internal sealed class Lane<TCall>(
    int width,
    Func<TCall, int> bytesOf,
    Action<List<TCall>> send,
    int callsToOvertake = 1
) : IThreadPoolWorkItem, IDeparture
{
    // Larger batches gain nothing more, and hold their row locks and their callers longer.
    private const int BatchCalls = 512;
    private const int BatchBytes = 4 * 1024 * 1024;

    // So many keep the database busy while the thread that has added them answers its other callers.
    private const int CallsWorthAThread = 64;

    private readonly Queue<TCall> waiting = new();
    private int underWay;
    private bool scheduled;

    /// <summary>Whether a batch may be sent now. The caller holds the lock.</summary>
    private bool MayLeave => underWay < width && waiting.Count >= (underWay == 0 ? 1 : callsToOvertake);

    public void Add(TCall call)
    {
        lock (waiting)
        {
            waiting.Enqueue(call);
            Schedule();
        }
    }

    public void Release()
    {
        lock (waiting)
        {
            underWay--;
            Schedule();
        }
    }

    public List<TCall> TakeAll()
    {
        lock (waiting)
        {
            List<TCall> all = [.. waiting];
            waiting.Clear();
            return all;
        }
    }

    public void SendIfReady()
    {
        List<TCall> batch;
        lock (waiting)
        {
            if (!MayLeave)
            {
                return;
            }

            batch = TakeBatch();
            underWay++;
            Schedule();
        }

        send(batch);
    }

    void IThreadPoolWorkItem.Execute()
    {
        lock (waiting)
        {
            scheduled = false;
        }

        SendIfReady();
    }

    /// <summary>The oldest calls, as many as fit. The caller holds the lock.</summary>
    private List<TCall> TakeBatch()
    {
        var batch = new List<TCall>(Math.Min(waiting.Count, BatchCalls));
        var bytes = 0;
        while (waiting.Count > 0 && batch.Count < BatchCalls && bytes < BatchBytes)
        {
            var call = waiting.Dequeue();
            batch.Add(call);
            bytes += bytesOf(call);
        }

        return batch;
    }

    /// <summary>Has a batch sent if one may leave. The caller holds the lock.</summary>
    private void Schedule()
    {
        if (scheduled || !MayLeave)
        {
            return;
        }

        var leavesWithThisThread = waiting.Count < CallsWorthAThread && Departures.TryAdd(this);
        if (!leavesWithThisThread)
        {
            scheduled = true;
            ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: true);
        }
    }
}
