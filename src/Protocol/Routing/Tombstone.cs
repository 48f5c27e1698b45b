using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>
/// What a delete leaves on a move's target while the source has the row, so that neither a read nor a copy brings it
/// back. It is known by the start of its body, because an append may give it a new tag and more bytes.
/// </summary>
internal static class Tombstone
{
    // No other body begins so: each has a flag, a count, a time or a random tag first.
    private static readonly byte[] Body = [byte.MaxValue, .. "uniqorn-deleted"u8];

    public static bool Is(Row? row) => row is not null && row.Body.AsSpan().StartsWith(Body);

    /// <summary>The row as the protocols see it.</summary>
    public static Row? Hide(Row? row) => Is(row) ? null : row;

    public static Write InPlaceOf(RowKey key, Tag? expected, Tag tag) =>
        new(key, expected, new Row(tag, Body)) { Terms = [Term.Tombstone] };
}
