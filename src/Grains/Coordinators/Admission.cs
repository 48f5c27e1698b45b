namespace Uniqorn.Grains.Coordinators;

/// <summary>
/// Bounds the calls under way and the bytes that they hold. Past that, a call is refused at once and not queued.
/// </summary>
internal sealed class Admission(int mostCalls)
{
    /// <summary>Four of the largest transactions. A call holds a few copies of its values while it runs.</summary>
    public const int MostBytes = 72 * 1024 * 1024;

    private int calls;
    private long bytes;

    public int Calls => Volatile.Read(ref calls);

    public static UnavailableException Overloaded() =>
        new("The silo is overloaded. Nothing changed; try again shortly.");

    /// <summary>Whether or not it is admitted, the call must <see cref="Leave"/>.</summary>
    public bool Enter(long size)
    {
        var hasRoomForCall = Interlocked.Increment(ref calls) <= mostCalls;
        var hasRoomForBytes = Grow(size);
        return hasRoomForCall && hasRoomForBytes;
    }

    /// <summary>Charges more bytes to a call that has entered.</summary>
    public bool Grow(long size) => Interlocked.Add(ref bytes, size) <= MostBytes;

    public void Leave(long size)
    {
        Interlocked.Decrement(ref calls);
        Interlocked.Add(ref bytes, -size);
    }
}
