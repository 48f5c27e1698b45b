using System.Buffers.Binary;
using System.Security.Cryptography;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// One value of one of a table's keys. The value is kept as its SHA-256 digest, which fits every store's index
/// however long the text is.
/// </summary>
/// <param name="Number">The key's number in its table's definition.</param>
/// <param name="High">The first half of the digest.</param>
/// <param name="Low">The second half of the digest.</param>
internal readonly record struct Key(int Number, UInt128 High, UInt128 Low)
{
    public bool IsUnderivable => this == Underivable(Number);

    /// <summary>Stands in a repair mark for a value that the key, added later, cannot be derived from.</summary>
    public static Key Underivable(int number) => new(number, 0, 0);

    /// <summary>Each part is hashed with its length, so ("ab", "c") and ("a", "bc") differ.</summary>
    public static Key Of(int number, IEnumerable<string> parts)
    {
        var writer = new RowWriter();
        foreach (var part in parts)
        {
            writer.Text(part);
        }

        Span<byte> digest = stackalloc byte[SHA256.HashSizeInBytes];
        SHA256.HashData(writer.Finish(), digest);
        var high = BinaryPrimitives.ReadUInt128BigEndian(digest[..16]);
        var low = BinaryPrimitives.ReadUInt128BigEndian(digest[16..]);
        return new Key(number, high, low);
    }

    public static Key Read(RowReader reader)
    {
        var number = reader.Int32();
        var high = reader.UInt128();
        var low = reader.UInt128();
        return new Key(number, high, low);
    }

    public static void Write(Key key, RowWriter writer)
    {
        writer.Int32(key.Number);
        writer.UInt128(key.High);
        writer.UInt128(key.Low);
    }
}

/// <summary>Where a key's index row is.</summary>
internal readonly record struct KeyAddress(string Table, Key Key)
{
    public static KeyAddress Of(RowKey row)
    {
        var rest = new RowReader(row.Rest.ToArray());
        return new KeyAddress(row.Name, Key.Read(rest));
    }

    /// <summary>What the local index knows the key by.</summary>
    public long ToTerm() => unchecked((long)ToRowKey().Hash);

    public RowKey ToRowKey()
    {
        var writer = new RowWriter();
        Key.Write(Key, writer);
        return RowKey.Of(RowKind.Index, Table, writer.Finish());
    }
}
