namespace Uniqorn;

/// <summary>A record, with its value as JSON.</summary>
/// <param name="Id">Its id.</param>
/// <param name="ETag">Changes at every write of the record, and at no other time.</param>
/// <param name="Value">JSON in UTF-8, byte for byte as it was stored.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.record")]
public sealed record StoredRecord(
    [property: Id(0)] string Id,
    [property: Id(1)] string ETag,
    [property: Id(2)] ReadOnlyMemory<byte> Value
)
{
    /// <summary>Whether it has a key that it has not claimed, and that another record may therefore have too.</summary>
    [Id(3)]
    public bool AwaitingRepair { get; init; }

    /// <summary>In the answer to an upsert, whether that created the record.</summary>
    [Id(4)]
    public bool IsNew { get; init; }
}

/// <summary>Part of a table's records.</summary>
/// <param name="Items">The records. There may be fewer than were asked for, even if more follow.</param>
/// <param name="Cursor">Where the next page starts; null on the last page.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.page")]
public sealed record RecordPage([property: Id(0)] StoredRecord[] Items, [property: Id(1)] string? Cursor);

/// <summary>One value of one of a table's keys.</summary>
/// <param name="Name">The key's name.</param>
/// <param name="Values">One for each of the key's fields.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.key-lookup")]
public sealed record KeyLookup([property: Id(0)] string Name, [property: Id(1)] KeyValue[] Values);

/// <summary>The value of one field of a key.</summary>
/// <param name="Text">The text, or the JSON spelling of a number.</param>
/// <param name="IsNumber">If set, 7.0 finds 7.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.key-value")]
public readonly record struct KeyValue([property: Id(0)] string Text, [property: Id(1)] bool IsNumber = false);

/// <summary>What to do with one record.</summary>
/// <param name="Kind">The operation.</param>
/// <param name="Table">The record's table.</param>
/// <param name="Id">The record's id.</param>
/// <param name="Value">JSON in UTF-8, for a write other than a delete. It is not copied: leave it unchanged.</param>
/// <param name="IfMatch">If set, the ETag that the record must have.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.operation")]
public sealed record RecordOperation(
    [property: Id(0)] RecordOperationKind Kind,
    [property: Id(1)] string Table,
    [property: Id(2)] string Id,
    [property: Id(3)] ReadOnlyMemory<byte> Value = default,
    [property: Id(4)] string? IfMatch = null
)
{
    /// <summary>
    /// Whether the client made the id up, so that a repeat of the request has another. It is not sent.
    /// </summary>
    [field: NonSerialized]
    internal bool HasMadeUpId { get; init; }
}

/// <summary>The kinds of <see cref="RecordOperation"/>.</summary>
[GenerateSerializer, Alias("uniqorn.operation-kind")]
public enum RecordOperationKind
{
    /// <summary>Reads the record, if it exists. Only in a transaction.</summary>
    Get = 0,

    /// <summary>Fails unless the record exists and meets the condition. Only in a transaction.</summary>
    Check = 1,

    /// <summary>Stores a record under an id that is free.</summary>
    Create = 2,

    /// <summary>Gives an existing record a new value.</summary>
    Replace = 3,

    /// <summary>Changes some fields of an existing record, by JSON Merge Patch (RFC 7386).</summary>
    Patch = 4,

    /// <summary>Deletes an existing record.</summary>
    Delete = 5,

    /// <summary>Gives a record a new value, or creates it if there is none.</summary>
    Upsert = 6,
}
