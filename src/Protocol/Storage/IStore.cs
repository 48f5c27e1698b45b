namespace Uniqorn.Protocol.Storage;

/// <summary>
/// All that the protocol asks of a database. A call that certainly did nothing throws the failure
/// "unavailable". Every call ends within the store's own time limit, so none takes a
/// cancellation token: a write that has left cannot be called back.
/// </summary>
internal interface IStore
{
    /// <summary>The shard's name, for messages.</summary>
    string Name { get; }

    /// <summary>Whether calls are known to fail for now.</summary>
    bool IsDown => false;

    /// <summary>Makes calls fail until the shard has been checked again, because it is not what it should be.</summary>
    void Close(string problem) { }

    /// <summary>The same store, whose every call throws <see cref="GuardException"/> unless this guard holds.</summary>
    IStore Under(Guard guard);

    /// <summary>
    /// Reads the row as it is at some moment during the call. It never shows a write that asked for a flush and that a
    /// crash could still undo, because a write on another shard may come to rest on it.
    /// </summary>
    Task<Row?> GetAsync(RowKey key);

    /// <summary>
    /// Tests the condition and writes in one step. An applied write that asked for a flush is durable.
    /// </summary>
    Task<WriteOutcome> WriteAsync(Write write);

    /// <summary>
    /// The first keys that lie strictly between two others, in byte order, as they are at one instant during the call.
    /// </summary>
    Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit);

    /// <summary>The last keys that lie strictly between two others, the very last first.</summary>
    Task<IReadOnlyList<RowKey>> ScanBackwardsAsync(RowKey after, RowKey before, int limit);

    /// <summary>The local index: like a scan, over the rows that were last written with this term.</summary>
    Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit);
}

internal sealed record Row(Tag Tag, byte[] Body);

/// <summary>An insert if absent, a replace or a delete if the tag matches, or an append.</summary>
/// <param name="Key">The row.</param>
/// <param name="Expected">The tag that the row must have; null if the row must be absent.</param>
/// <param name="Next">The row to store; null to delete.</param>
/// <param name="Flush">False if the protocol survives losing this write in a crash of the database.</param>
internal sealed record Write(RowKey Key, Tag? Expected, Row? Next, bool Flush = true)
{
    /// <summary>
    /// The distinct terms that the local index finds the stored row by. They change together with the row.
    /// </summary>
    public long[] Terms { get; init; } = [];

    /// <summary>
    /// Whether an unknown outcome would reach the caller as one. To avoid that is worth a round trip to a store that has
    /// reason to doubt its connection.
    /// </summary>
    public bool Decides { get; init; }

    /// <summary>Whether the body of <see cref="Next"/> is added to the row's, and no tag is expected.</summary>
    public bool IsAppend { get; private init; }

    /// <summary>
    /// Adds bytes to the end of a row's body and gives it a new tag, whatever its tag was. Its terms stay. It is
    /// refused only if the row is absent.
    /// </summary>
    public static Write Append(RowKey key, Tag tag, byte[] bytes) =>
        new(key, Expected: null, new Row(tag, bytes)) { IsAppend = true };
}

/// <summary>
/// The terms that stand for no key. A term only suggests a row, so a key that shares one does no harm.
/// </summary>
internal static class Term
{
    /// <summary>A record with a repair mark.</summary>
    public const long Marked = 0;

    /// <summary>A table whose keys are not all built and ready.</summary>
    public const long Unfinished = 1;

    /// <summary>The status row of a pending attempt that has found a key free.</summary>
    public const long RestsOnAbsence = 2;

    /// <summary>What a delete leaves of a row while that moves to another shard.</summary>
    public const long Tombstone = 3;
}

internal enum WriteOutcome
{
    Applied,

    /// <summary>The condition did not hold. It was not applied, and never will be.</summary>
    Refused,

    /// <summary>It may have been applied, or may be applied later, even after a read has missed it.</summary>
    Unknown,
}
