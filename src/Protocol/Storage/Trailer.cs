namespace Uniqorn.Protocol.Storage;

/// <summary>
/// The byte that begins an optional field at the end of a row's body. A release that does not know the field reads
/// the row without it.
/// </summary>
internal enum Trailer : byte
{
    /// <summary>On a status row. Nothing follows it.</summary>
    RestsOnAbsence = (byte)'a',

    /// <summary>On a record, an index row or a counter, once per append. An attempt and a flag follow it.</summary>
    Block = (byte)'b',

    /// <summary>On a table's definition. Nothing follows it.</summary>
    Closed = (byte)'c',

    /// <summary>
    /// On a table's definition, in format 2. The version at which the table was last dropped follows it.
    /// </summary>
    Dropped = (byte)'d',

    /// <summary>
    /// On an identity, in format 2. Its layout's epoch and move follow it, and whether it is checked.
    /// </summary>
    Epoch = (byte)'e',

    /// <summary>On a status row, where it is only ever appended. Nothing follows it.</summary>
    Hush = (byte)'h',

    /// <summary>On a table's definition, in format 2, once per index. Its whole definition follows it.</summary>
    Index = (byte)'i',

    /// <summary>On a table's definition, in format 2, once per key. Its number, matches and filter follow it.</summary>
    KeyOptions = (byte)'k',

    /// <summary>On a receipt. The fingerprint of the request's meaning follows it.</summary>
    Meaning = (byte)'m',

    /// <summary>On a receipt, once per upsert that created its record. The operation's position follows it.</summary>
    New = (byte)'n',
}
