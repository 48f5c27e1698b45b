namespace Uniqorn;

/// <summary>A table with its unique keys and its indexes.</summary>
/// <param name="Name">Up to 128 bytes of text.</param>
/// <param name="Keys">Its unique keys.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.table")]
public sealed record TableDefinition([property: Id(0)] string Name, [property: Id(1)] KeyDefinition[] Keys)
{
    /// <summary>What a write does that adds a key whose index shard is down.</summary>
    [Id(2)]
    public IndexOutagePolicy OnIndexOutage { get; init; }

    /// <summary>
    /// Its indexes. When a table is defined, null leaves those that it has alone. A silo of version 0.1 passes them
    /// over in a call of <see cref="ITableGrain"/>.
    /// </summary>
    [Id(3)]
    public IndexDefinition[]? Indexes { get; init; }
}

/// <summary>A unique key. Its values are taken from each record's JSON, on the server.</summary>
/// <param name="Name">Up to 128 bytes of text.</param>
/// <param name="Fields">
/// Property names or JSON Pointers, in which <c>*</c> at an array means each element. Several make a composite key.
/// </param>
/// <param name="Match">How text is compared.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.key")]
public sealed record KeyDefinition(
    [property: Id(0)] string Name,
    [property: Id(1)] string[] Fields,
    [property: Id(2)] KeyMatch Match = KeyMatch.Exact
)
{
    /// <summary>How far the key guards the table. It is ignored when a table is defined.</summary>
    [Id(3)]
    public KeyState State { get; init; }

    /// <summary>One match for each field, in place of <see cref="Match"/>. Null if that holds for all.</summary>
    [Id(4)]
    public KeyMatch[]? Matches { get; init; }

    /// <summary>
    /// Makes the key partial. It is a JSON object such as <c>{"deletedAt": null, "status": ["active", "invited"]}</c>:
    /// the key applies while each named field equals the value, or one in the list. Null also matches a missing field.
    /// </summary>
    [Id(5)]
    public string? Where { get; init; }
}

/// <summary>
/// The life of a key or an index that is added to a table. In every state a key guards new writes against each other.
/// An index answers queries only when it is ready.
/// </summary>
[GenerateSerializer, Alias("uniqorn.key-state")]
public enum KeyState
{
    /// <summary>No two records share a value.</summary>
    Ready = 0,

    /// <summary>The older records are being visited. A lookup that finds none is "unavailable".</summary>
    Building = 1,

    /// <summary>
    /// Some older records share a value of the key, or have one that it or the index cannot take. It becomes ready by
    /// itself once they are changed.
    /// </summary>
    Violated = 2,
}

/// <summary>What a write does that adds a key whose index shard is down.</summary>
[GenerateSerializer, Alias("uniqorn.index-outage-policy")]
public enum IndexOutagePolicy
{
    /// <summary>It fails as "unavailable".</summary>
    Refuse = 0,

    /// <summary>
    /// It is stored with a repair mark. Until repair ends, keys may be held twice, and lookups and queries may miss.
    /// </summary>
    Accept = 1,
}

/// <summary>Records that share a value of a key.</summary>
/// <param name="Table">Their table.</param>
/// <param name="Key">The name of the key or index.</param>
/// <param name="Ids">
/// Their ids, first the one that lookups give. A single id is a record whose value the key or index cannot take.
/// </param>
[GenerateSerializer, Immutable, Alias("uniqorn.violation")]
public sealed record KeyViolation(
    [property: Id(0)] string Table,
    [property: Id(1)] string Key,
    [property: Id(2)] string[] Ids
);

/// <summary>How a key compares text.</summary>
[GenerateSerializer, Alias("uniqorn.key-match")]
public enum KeyMatch
{
    /// <summary>Byte for byte.</summary>
    Exact = 0,

    /// <summary>
    /// Without regard to white space at either end, case, or Unicode composition, under every culture alike.
    /// </summary>
    IgnoreCase = 1,

    /// <summary>As ISO 8601, by instant. Without an offset it is UTC, and other text is invalid.</summary>
    Time = 2,
}
