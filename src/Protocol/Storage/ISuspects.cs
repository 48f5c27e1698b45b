namespace Uniqorn.Protocol.Storage;

/// <summary>
/// Takes note of rows that may be garbage. It never blocks or fails, and may drop a note: garbage is harmless.
/// </summary>
internal interface ISuspects
{
    void Add(RowKey row);

    /// <summary>
    /// Notes a committed status row whose intents are all resolved, to be removed after its retention time.
    /// </summary>
    void Forget(Tag attempt, Tag status);
}
