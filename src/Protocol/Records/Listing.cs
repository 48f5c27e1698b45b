using System.Buffers.Binary;
using System.Buffers.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

/// <summary>Which of a table's records are listed and in which order, and the cursors of that listing.</summary>
internal sealed class Listing
{
    // No UTF-8 has this byte, so it sorts after whatever an id goes on with.
    private const byte PastAllText = 0xFF;

    private readonly byte[] prefix;

    // What each cursor begins with, so that one from another listing is not taken for ours.
    private readonly byte[] heading;

    public Listing(Table table, string idPrefix, bool isDescending)
    {
        var idBytes = Limits.StrictUtf8.GetBytes(Limits.CheckIdPrefix(idPrefix));
        var prefixKey = RowKey.Of(RowKind.Record, table.Name, idBytes);
        prefix = prefixKey.Bytes;
        heading = HeadingOf(idBytes.Length, isDescending);
        Table = table;
        IsDescending = isDescending;

        // An id may be the prefix itself, but never empty.
        var start = idBytes.Length == 0 ? prefixKey : JustBefore(prefix);
        All = new RowRange(start, new RowKey([.. prefix, PastAllText]));
    }

    public Table Table { get; }

    public bool IsDescending { get; }

    private RowRange All { get; }

    /// <summary>The rows that follow a cursor; all of them if there is none.</summary>
    public RowRange RestAfter(string? cursor)
    {
        if (string.IsNullOrEmpty(cursor))
        {
            return All;
        }

        var bytes = Base64Url.IsValid(cursor) ? Base64Url.DecodeFromChars(cursor) : [];
        var position = bytes.AsSpan().StartsWith(heading) ? new RowKey(bytes[heading.Length..]) : All.Before;
        var isOurs = position.Bytes.AsSpan().StartsWith(prefix) && position.CompareTo(All.Before) < 0;
        if (!isOurs)
        {
            throw Failure.Invalid(
                "The cursor is not one that this listing gave out. "
                    + "Pass it back unchanged, with the same table, prefix and order, or start without one."
            );
        }

        return RestAfter(position);
    }

    public RowRange RestAfter(RowKey position) => All.Past(position, IsDescending);

    /// <summary>The cursor that leads to these rows.</summary>
    public string CursorOf(RowRange rest)
    {
        var position = IsDescending ? rest.Before : rest.After;
        return Base64Url.EncodeToString([.. heading, .. position.Bytes]);
    }

    private static RowKey JustBefore(byte[] key) => new([.. key[..^1], (byte)(key[^1] - 1), PastAllText]);

    /// <summary>The cursors of a plain listing have none, so that they pass between releases.</summary>
    private static byte[] HeadingOf(int prefixLength, bool isDescending)
    {
        if (prefixLength == 0 && !isDescending)
        {
            return [];
        }

        byte[] heading = [isDescending ? (byte)'<' : (byte)'>', 0, 0];
        BinaryPrimitives.WriteInt16BigEndian(heading.AsSpan(1), (short)prefixLength);
        return heading;
    }
}
