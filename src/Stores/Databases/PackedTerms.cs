using System.Buffers.Binary;

namespace Uniqorn.Stores.Databases;

/// <summary>A row's terms as bytes: eight for each, big-endian.</summary>
internal static class PackedTerms
{
    public static byte[] Pack(params long[] terms)
    {
        var bytes = new byte[terms.Length * sizeof(long)];
        foreach (var (position, term) in terms.Index())
        {
            BinaryPrimitives.WriteInt64BigEndian(bytes.AsSpan(position * sizeof(long)), term);
        }

        return bytes;
    }

    public static long[] Unpack(byte[] bytes)
    {
        var chunks = bytes.Chunk(sizeof(long));
        return [.. chunks.Select(chunk => BinaryPrimitives.ReadInt64BigEndian(chunk))];
    }
}
