using Uniqorn.Delivery;

namespace Uniqorn;

/// <summary>
/// The calls that have to do with indexes. A silo of version 0.1 lacks this grain, so it cannot take a definition and
/// skip its indexes.
/// </summary>
[Alias("uniqorn.indexes")]
internal interface IIndexGrain : IGrainWithIntegerKey
{
    /// <summary>Defines a table, and may drop the keys or the indexes that the definition leaves out.</summary>
    /// <returns>True if the table is new.</returns>
    [Alias("define")]
    Task<bool> DefineAsync(TableDefinition definition, bool dropsKeys, bool dropsIndexes);

    [Alias("drop")]
    Task DropAsync(string table, string index);

    [Alias("query"), AnyGateway]
    Task<RecordPage> QueryAsync(IndexQuery query, int limit, string? cursor);
}

/// <summary>The records that have one value for each of an index's fields.</summary>
[GenerateSerializer, Immutable, Alias("uniqorn.query")]
internal sealed record IndexQuery(
    [property: Id(0)] string Table,
    [property: Id(1)] string Index,
    [property: Id(2)] KeyValue[] Values
)
{
    /// <summary>The lowest value of the field that orders them.</summary>
    [Id(3)]
    public KeyValue? From { get; init; }

    /// <summary>The value that all are below.</summary>
    [Id(4)]
    public KeyValue? To { get; init; }

    [Id(5)]
    public string? Prefix { get; init; }

    [Id(6)]
    public bool IsDescending { get; init; }
}
