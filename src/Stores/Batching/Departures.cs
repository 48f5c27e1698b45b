namespace Uniqorn.Stores.Batching;

/// <summary>A lane whose waiting calls can be sent on this thread.</summary>
internal interface IDeparture
{
    void SendIfReady();
}

/// <summary>
/// While a thread answers the callers of a batch, they go on in it and make their next calls. Those leave when it has
/// answered the last: together, and without waking another thread, which is most of the time of a lone call. So
/// no caller may block its thread on a store call, which would never leave.
/// </summary>
internal readonly ref struct Departures
{
    [ThreadStatic]
    private static List<IDeparture>? held;

    // A database in memory answers at once. Its next batches go to the thread pool, or this would never return.
    [ThreadStatic]
    private static bool isSending;

    private readonly bool isOutermost;

    private Departures(bool isOutermost) => this.isOutermost = isOutermost;

    /// <summary>Holds this thread's departures until the result is disposed.</summary>
    public static Departures Hold()
    {
        var isOutermost = held is null && !isSending;
        if (isOutermost)
        {
            held = [];
        }

        return new Departures(isOutermost);
    }

    /// <returns>False if this thread holds none.</returns>
    public static bool TryAdd(IDeparture lane)
    {
        if (held is null)
        {
            return false;
        }

        if (!held.Contains(lane))
        {
            held.Add(lane);
        }

        return true;
    }

    public void Dispose()
    {
        if (!isOutermost)
        {
            return;
        }

        var lanes = held!;
        held = null;
        isSending = true;
        try
        {
            lanes.ForEach(lane => lane.SendIfReady());
        }
        finally
        {
            isSending = false;
        }
    }
}
