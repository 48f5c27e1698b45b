using System.Buffers.Binary;

namespace Uniqorn.Calls;

/// <summary>Makes up ids: UUIDs of version 7, which sort by time. Those of one process always rise.</summary>
internal static class NewIds
{
    // RFC 9562 lets the twelve bits after the version count within a millisecond. Those of .NET are random.
    private const int CountBits = 12;
    private const long CountMask = (1 << CountBits) - 1;
    private const long Version = 7;

    private static readonly Lock Gate = new();
    private static long last;

    /// <summary>A create under a new id.</summary>
    public static RecordOperation Create(string table, ReadOnlyMemory<byte> value) =>
        new(RecordOperationKind.Create, table, Next(), value) { HasMadeUpId = true };

    private static string Next()
    {
        var stamp = NextStamp();
        var milliseconds = stamp >> CountBits;

        // The second half stays as it is: the variant, and 62 random bits.
        var bytes = Guid.NewGuid().ToByteArray(bigEndian: true);
        BinaryPrimitives.WriteInt64BigEndian(
            bytes,
            (milliseconds << 16) | (Version << CountBits) | (stamp & CountMask)
        );
        return new Guid(bytes, bigEndian: true).ToString();
    }

    private static long NextStamp()
    {
        var now = DateTimeOffset.UtcNow.ToUnixTimeMilliseconds() << CountBits;
        lock (Gate)
        {
            last = Math.Max(last + 1, now);
            return last;
        }
    }
}
