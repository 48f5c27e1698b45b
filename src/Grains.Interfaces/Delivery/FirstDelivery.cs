namespace Uniqorn.Delivery;

/// <summary>
/// Travels with a write that must not run twice. When a connection drops, Orleans may serialize a message again and
/// send it elsewhere although the first copy arrived. Every copy after the first knows what it is, and is not run.
/// </summary>
[GenerateSerializer, Immutable, Alias("uniqorn.delivery")]
internal sealed class FirstDelivery
{
    public const string ContextKey = "uniqorn.delivery";

    [NonSerialized]
    private int copies;

    [NonSerialized]
    private bool isRepeat;

    /// <summary>Whether the grain call that is running is a second copy.</summary>
    public static bool IsRepeat => RequestContext.Get(ContextKey) is FirstDelivery { isRepeat: true };

    /// <summary>Only the serializer uses this, once for each copy.</summary>
    [Id(0)]
    internal bool NextCopyIsRepeat
    {
        get
        {
            var copy = Interlocked.Increment(ref copies);
            return copy > 1 || isRepeat;
        }
        set => isRepeat = value;
    }

    /// <summary>
    /// Marks the next grain call. Call it inside an async method, whose caller then does not see the mark.
    /// </summary>
    public static void Mark() => RequestContext.Set(ContextKey, new FirstDelivery());
}
