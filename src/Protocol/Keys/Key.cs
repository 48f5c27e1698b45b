using System.Buffers.Binary;
using System.Security.Cryptography;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// One value of one of a table's keys, or a record's entry in one of its indexes. The value is kept as its SHA-256
/// digest, which fits every store's index however long the text is.
/// </summary>
/// <param name="Number">The key's number in its table's definition.</param>
/// <param name="High">The first half of the digest.</param>
/// <param name="Low">The second half of the digest.</param>
internal readonly record struct Key(int Number, UInt128 High, UInt128 Low)
{
    /// <summary>
    /// Only an entry has one. An entry is a key whose row ends with its record's id, so no other record can want it.
    /// </summary>
    public Place? Place { get; init; }

    public bool IsEntry => Place is not null;

    public bool IsUnderivable => this == Underivable(Number);

    /// <summary>Stands in a repair mark for a value that the key, added later, cannot be derived from.</summary>
    public static Key Underivable(int number) => new(number, 0, 0);

    /// <summary>Stands for the digest in an index without equality fields: see <see cref="IndexRowKeys"/>.</summary>
    public static Key WithoutFields(int number) => new(number, UInt128.MaxValue, UInt128.MaxValue);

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
        if (number >= 0)
        {
            return new Key(number, high, low);
        }

        return new Key(~number, high, low) { Place = new Place(reader.Bytes().ToArray()) };
    }

    /// <summary>An entry is known by the bits of its number being inverted, and its place follows it.</summary>
    public static void Write(Key key, RowWriter writer)
    {
        writer.Int32(key.IsEntry ? ~key.Number : key.Number);
        writer.UInt128(key.High);
        writer.UInt128(key.Low);
        if (key.Place is not null)
        {
            writer.Bytes(key.Place.Bytes);
        }
    }
}
