using System.Buffers.Text;
using System.IO.Hashing;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Queries;

/// <summary>
/// A cursor is the place and the id of the last entry that was passed, after a checksum of that entry and the query. So
/// one that is damaged or from another query is known.
/// </summary>
internal static class QueryCursors
{
    private const int ChecksumBytes = 8;

    public static string CursorAfter(this Query query, RowKey entry)
    {
        var tail = entry.Bytes.AsSpan(query.HeadRow.Bytes.Length);
        return Base64Url.EncodeToString([.. ChecksumOf(query, entry), .. tail]);
    }

    /// <summary>The rows that follow a cursor; all of the query's if there is none.</summary>
    public static RowRange RestAfter(this Query query, string? cursor)
    {
        if (string.IsNullOrEmpty(cursor))
        {
            return query.All;
        }

        var bytes = Base64Url.IsValid(cursor) ? Base64Url.DecodeFromChars(cursor) : [];
        var entry = new RowKey([.. query.HeadRow.Bytes, .. bytes.Skip(ChecksumBytes)]);
        var isOurs = query.All.Contains(entry) && bytes.AsSpan().StartsWith(ChecksumOf(query, entry));
        if (!isOurs)
        {
            throw Failure.Invalid(
                "The cursor is not one that this query gave out. "
                    + "Pass it back unchanged, with the same index, values, bounds and order, or start without one."
            );
        }

        return query.All.Past(entry, query.IsDescending);
    }

    private static byte[] ChecksumOf(Query query, RowKey entry)
    {
        var writer = new RowWriter();
        writer.Bytes(query.All.After.Bytes);
        writer.Bytes(query.All.Before.Bytes);
        writer.Flag(query.IsDescending);
        writer.Bytes(entry.Bytes);
        return XxHash64.Hash(writer.Finish());
    }
}
