namespace Uniqorn;

/// <summary>Names one try at a transaction. Pass it back unchanged.</summary>
/// <param name="Id">The attempt's id.</param>
/// <param name="Started">When the first attempt began. Older transactions go first.</param>
/// <param name="Tiebreak">Orders transactions that began at the same time.</param>
/// <param name="Number">1 for the first attempt.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.attempt")]
public sealed record TransactionAttempt(
    [property: Id(0)] Guid Id,
    [property: Id(1)] DateTimeOffset Started,
    [property: Id(2)] long Tiebreak,
    [property: Id(3)] int Number
);

/// <summary>A read by id or by key.</summary>
/// <param name="Table">The table.</param>
/// <param name="Id">The id; null if the read is by key.</param>
/// <param name="Key">The key; null if the read is by id.</param>
/// <param name="ForUpdate">Locks the record exclusively at once, for one that will be written.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.read")]
public sealed record TransactionRead(
    [property: Id(0)] string Table,
    [property: Id(1)] string? Id,
    [property: Id(2)] KeyLookup? Key = null,
    [property: Id(3)] bool ForUpdate = false
);

/// <summary>A request that must take effect at most once.</summary>
/// <param name="Key">The idempotency key, up to 512 bytes.</param>
/// <param name="Fingerprint">Any text, up to 512 bytes, that is the same only for the same request.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.idempotent-request")]
public sealed record IdempotentRequest([property: Id(0)] string Key, [property: Id(1)] string Fingerprint)
{
    /// <summary>A second fingerprint, for which it makes no difference how the request's JSON is spelt.</summary>
    [Id(2)]
    internal string? Meaning { get; init; }
}

/// <summary>What an attempt commits.</summary>
/// <param name="Operations">Applied in order. Keys must be unique at the end, not in between.</param>
/// <param name="Reads">All that the attempt has read, so that those locks are released.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.commit")]
public sealed record TransactionCommit(
    [property: Id(0)] RecordOperation[] Operations,
    [property: Id(1)] TransactionRead[] Reads
)
{
    /// <summary>Whether the result lists each operation's record.</summary>
    [Id(2)]
    public bool ReturnsRecords { get; init; }

    /// <summary>If set, the result is stored as this request's receipt by the same commit.</summary>
    [Id(3)]
    public IdempotentRequest? Request { get; init; }

    /// <summary>Any bytes that the result should carry.</summary>
    [Id(4)]
    public ReadOnlyMemory<byte> Returned { get; init; }

    /// <summary>Changes of counters. Rights that they create can be used only after the commit.</summary>
    [Id(5)]
    public CounterChange[] Changes { get; init; } = [];
}

/// <summary>The result of a committed transaction.</summary>
/// <param name="Records">
/// If asked for, one for each operation: null for a delete, a check, or a get that found none.
/// </param>
/// <param name="Returned">The bytes that the commit gave.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.result")]
public sealed record TransactionResult(
    [property: Id(0)] StoredRecord?[] Records,
    [property: Id(1)] ReadOnlyMemory<byte> Returned
)
{
    /// <summary>
    /// For each change of a counter, the value after it if the transactions that were ahead of it commit.
    /// </summary>
    [Id(2)]
    public long[] Values { get; init; } = [];
}
