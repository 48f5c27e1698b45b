namespace Uniqorn;

/// <summary>An index, for queries. Any number of records may share its values.</summary>
/// <param name="Name">Up to 128 bytes of text. No key of the table may have it.</param>
/// <param name="Fields">Those that a query gives values for, named as a key's are. There may be none.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.index")]
public sealed record IndexDefinition([property: Id(0)] string Name, [property: Id(1)] string[] Fields)
{
    /// <summary>How the fields compare text: one match for all, or one for each.</summary>
    [Id(2)]
    public KeyMatch[] Matches { get; init; } = [KeyMatch.Exact];

    /// <summary>Makes the index partial, as <see cref="KeyDefinition.Where"/> makes a key.</summary>
    [Id(3)]
    public string? Where { get; init; }

    /// <summary>The field that orders the records. Ties go by id, and so do all records if this is null.</summary>
    [Id(4)]
    public string? OrderBy { get; init; }

    /// <summary>What that field holds.</summary>
    [Id(5)]
    public OrderAs OrderAs { get; init; }

    /// <summary>Whether the index can be queried. It is ignored when a table is defined.</summary>
    [Id(6)]
    public KeyState State { get; init; }
}

/// <summary>How an index orders. Null and a missing value come first, and one of another kind is invalid.</summary>
[GenerateSerializer, Alias("uniqorn.order-as")]
public enum OrderAs
{
    /// <summary>Text, by code point.</summary>
    Text = 0,

    /// <summary>Numbers, and text that spells one, exactly by value.</summary>
    Number = 1,

    /// <summary>ISO 8601 text, by instant. Without an offset it is UTC.</summary>
    Time = 2,
}
