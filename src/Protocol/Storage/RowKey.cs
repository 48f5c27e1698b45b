using System.IO.Hashing;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Storage;

/// <summary>The first byte of a row's key.</summary>
internal enum RowKind : byte
{
    Counter = (byte)'c',
    TableCopy = (byte)'d',
    Region = (byte)'g',
    Index = (byte)'k',
    Identity = (byte)'m',
    Record = (byte)'r',
    Status = (byte)'s',
    Table = (byte)'t',
}

/// <summary>A row's address. Stores compare and order it as bytes.</summary>
internal readonly struct RowKey(byte[] bytes) : IEquatable<RowKey>, IComparable<RowKey>
{
    public byte[] Bytes { get; } = bytes;

    /// <summary>XXH64 with seed 0. It decides where most rows live, so it is part of the stored format.</summary>
    public ulong Hash { get; } = XxHash64.HashToUInt64(bytes);

    public RowKind Kind => (RowKind)Bytes[0];

    /// <summary>The kind, then the name in UTF-8, a zero byte, and the rest.</summary>
    public static RowKey Of(RowKind kind, string name, ReadOnlySpan<byte> rest = default)
    {
        var bytes = new byte[Limits.StrictUtf8.GetByteCount(name) + 2 + rest.Length];
        bytes[0] = (byte)kind;
        Limits.StrictUtf8.GetBytes(name, bytes.AsSpan(1));
        rest.CopyTo(bytes.AsSpan(bytes.Length - rest.Length));
        return new RowKey(bytes);
    }

    /// <summary>A key that sorts before all of this kind, and after all of earlier kinds.</summary>
    public static RowKey StartOf(RowKind kind) => new([(byte)kind]);

    /// <summary>A key that sorts after all of this kind, and before all of later kinds.</summary>
    public static RowKey EndOf(RowKind kind) => new([(byte)kind, byte.MaxValue]);

    /// <summary>The name that <see cref="Of"/> was given.</summary>
    public string Name => Limits.StrictUtf8.GetString(Bytes.AsSpan(1, NameEnd - 1));

    /// <summary>The rest that <see cref="Of"/> was given.</summary>
    public ReadOnlySpan<byte> Rest => Bytes.AsSpan(NameEnd + 1);

    /// <summary>
    /// A key that sorts after all that share this one's kind and name, and before any other that follows.
    /// </summary>
    public RowKey EndOfName => new([.. Bytes.AsSpan(0, NameEnd), 1]);

    private int NameEnd
    {
        get
        {
            var end = Array.IndexOf(Bytes, (byte)0);
            if (end <= 0)
            {
                throw new InvalidDataException("A stored row is damaged: its key has no name.");
            }

            return end;
        }
    }

    public bool Equals(RowKey other) => Hash == other.Hash && Bytes.AsSpan().SequenceEqual(other.Bytes);

    public int CompareTo(RowKey other) => Bytes.AsSpan().SequenceCompareTo(other.Bytes);

    public override bool Equals(object? obj) => obj is RowKey other && Equals(other);

    // Not the low bits: they chose the bucket, so rows of one shard have them in common.
    public override int GetHashCode() => (int)(Hash >> 32);
}
