using System.IO.Hashing;

namespace Uniqorn.Protocol.Storage;

/// <summary>
/// The rest of an index row's key begins with a head: the number of its key or index, and a digest. An entry's goes on
/// with its place in the order, a zero byte, and its record's id. Neither a place nor an id holds a zero byte.
/// </summary>
internal static class IndexRowKeys
{
    public const int HeadBytes = sizeof(int) + DigestBytes;

    private const int DigestBytes = 32;

    /// <summary>
    /// What chooses the row's bucket. It is the key up to its digest, so that one query is one range on one shard.
    /// Without equality fields it is the id, which spreads the writes and keeps all entries of a record on one shard.
    /// </summary>
    public static ulong BucketHashOf(RowKey row)
    {
        // A damaged key must have a bucket too, or no job could pass it.
        var bytes = row.Bytes.AsSpan();
        var endOfHead = bytes.IndexOf((byte)0) + 1 + HeadBytes;
        if (bytes.Length <= endOfHead)
        {
            return row.Hash;
        }

        var digest = bytes[(endOfHead - DigestBytes)..endOfHead];
        var hasNoFields = !digest.ContainsAnyExcept(byte.MaxValue);
        if (hasNoFields)
        {
            var id = bytes[(bytes.LastIndexOf((byte)0) + 1)..];
            return XxHash64.HashToUInt64(id);
        }

        return XxHash64.HashToUInt64(bytes[..endOfHead]);
    }

    public static ReadOnlySpan<byte> PlaceOf(RowKey entry) => TailOf(entry)[..EndOfPlace(entry)];

    public static ReadOnlySpan<byte> IdOf(RowKey entry) => TailOf(entry)[(EndOfPlace(entry) + 1)..];

    private static ReadOnlySpan<byte> TailOf(RowKey entry) => entry.Rest[HeadBytes..];

    private static int EndOfPlace(RowKey entry)
    {
        var end = TailOf(entry).IndexOf((byte)0);
        if (end < 0)
        {
            throw new InvalidDataException("A stored row is damaged: its key is an entry without an id.");
        }

        return end;
    }
}
