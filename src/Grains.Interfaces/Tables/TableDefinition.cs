namespace Uniqorn;

/// <summary>A table and its unique keys.</summary>
/// <param name="Name">Up to 128 bytes of text.</param>
/// <param name="Keys">Its unique keys.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.table")]
public sealed record TableDefinition([property: Id(0)] string Name, [property: Id(1)] KeyDefinition[] Keys);

/// <summary>A unique key. Its values are taken from each record's JSON, on the server.</summary>
/// <param name="Name">Up to 128 bytes of text.</param>
/// <param name="Fields">Property names or JSON Pointers. Several make a composite key.</param>
/// <param name="Match">How text is compared.</param>
[GenerateSerializer, Immutable, Alias("uniqorn.key")]
public sealed record KeyDefinition([property: Id(0)] string Name, [property: Id(1)] string[] Fields, [property: Id(2)] KeyMatch Match = KeyMatch.Exact);

/// <summary>How a key compares text.</summary>
[GenerateSerializer, Alias("uniqorn.key-match")]
public enum KeyMatch
{
    /// <summary>Byte for byte.</summary>
    Exact = 0,

    /// <summary>Without regard to white space at either end, case, or Unicode composition, under every culture alike.</summary>
    IgnoreCase = 1,
}
