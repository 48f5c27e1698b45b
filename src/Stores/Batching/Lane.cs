using System.Diagnostics;

namespace Uniqorn.Stores.Batching;

/// <summary>A caller waiting for its share of a batch. Its continuation runs on the thread that finishes the batch.</summary>
internal class Call<TRequest, TResult>(TRequest request, int bytes) : TaskCompletionSource<TResult>
{
    private readonly long made = Stopwatch.GetTimestamp();

    public TRequest Request => request;

    public int Bytes => bytes;

    public TimeSpan Age => Stopwatch.GetElapsedTime(made);
}

/// <summary>
/// Gathers the calls that arrive while earlier batches are under way. Nothing waits on a timer: a call that finds
/// the lane free leaves at once, together with any that the same thread adds before it yields.
/// </summary>
/// <param name="width">How many batches may be under way at once.</param>
/// <param name="bytesOf">A call's size.</param>
/// <param name="send">Sends a batch, and calls <see cref="Release"/> when the database is done with it.</param>
/// <param name="callsToOvertake">How many calls must wait before they leave beside a batch that is under way.</param>
internal sealed class Lane<TCall>(int width, Func<TCall, int> bytesOf, Action<List<TCall>> send, int callsToOvertake = 1) : IThreadPoolWorkItem
{
    // Larger batches gain nothing more, and hold their row locks and their callers longer.
    private const int BatchCalls = 512;
    private const int BatchBytes = 4 * 1024 * 1024;

    private readonly Queue<TCall> waiting = new();
    private int underWay;
    private bool scheduled;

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

    void IThreadPoolWorkItem.Execute()
    {
        List<TCall> batch;
        lock (waiting)
        {
            batch = new List<TCall>(Math.Min(waiting.Count, BatchCalls));
            for (var bytes = 0; batch.Count < BatchCalls && bytes < BatchBytes && waiting.TryDequeue(out var call); bytes += bytesOf(call))
            {
                batch.Add(call);
            }

            scheduled = false;
            underWay += batch.Count > 0 ? 1 : 0;
            Schedule();
        }

        if (batch.Count > 0)
        {
            send(batch);
        }
    }

    private void Schedule()
    {
        if (!scheduled && underWay < width && waiting.Count >= (underWay == 0 ? 1 : callsToOvertake))
        {
            scheduled = true;
            ThreadPool.UnsafeQueueUserWorkItem(this, preferLocal: true);
        }
    }
}
