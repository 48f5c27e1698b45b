using System.Buffers.Binary;
using System.Runtime.InteropServices;
using System.Text;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Storage;

/// <summary>Reads what <see cref="RowWriter"/> wrote. Bytes are handed out as slices, not copied.</summary>
internal sealed class RowReader(ReadOnlyMemory<byte> bytes)
{
    public bool Flag() => Take(1).Span[0] != 0;

    public int Int32() => BinaryPrimitives.ReadInt32BigEndian(Take(sizeof(int)).Span);

    public long Int64() => BinaryPrimitives.ReadInt64BigEndian(Take(sizeof(long)).Span);

    public UInt128 UInt128() => BinaryPrimitives.ReadUInt128BigEndian(Take(Storage.Tag.Bytes).Span);

    public Int128 Int128() => unchecked((Int128)UInt128());

    public Tag Tag() => new(UInt128());

    public DateTimeOffset Time()
    {
        var ticks = Int64();
        if (ticks < 0 || ticks > DateTimeOffset.MaxValue.Ticks)
        {
            throw new InvalidDataException("A stored row is damaged: it has a time that is none.");
        }

        return new DateTimeOffset(ticks, TimeSpan.Zero);
    }

    public ReadOnlyMemory<byte> Bytes()
    {
        var length = Int32();
        return Take(length);
    }

    public string Text()
    {
        try
        {
            return Limits.StrictUtf8.GetString(Bytes().Span);
        }
        catch (DecoderFallbackException)
        {
            throw new InvalidDataException("A stored row is damaged: it has text that is not UTF-8.");
        }
    }

    public string[] Texts() => List(static reader => reader.Text());

    /// <summary>A list of numbers in one step. A layout has thousands, and each check of a shard reads it.</summary>
    public int[] Int32s()
    {
        var count = Int32();
        Require(count);
        var stored = Take(count * sizeof(int)).Span;
        var numbers = MemoryMarshal.Cast<byte, int>(stored).ToArray();
        if (BitConverter.IsLittleEndian)
        {
            BinaryPrimitives.ReverseEndianness(numbers, numbers);
        }

        return numbers;
    }

    public T[] List<T>(Func<RowReader, T> read)
    {
        var count = Int32();
        if (count == 0)
        {
            return [];
        }

        // An item has at least one byte, so a damaged count cannot cause a huge allocation.
        Require(count);
        var items = new T[count];
        for (var i = 0; i < count; i++)
        {
            items[i] = read(this);
        }

        return items;
    }

    public T? Optional<T>(Func<RowReader, T> read)
        where T : class => Flag() ? read(this) : null;

    public string? OptionalText() => Flag() ? Text() : null;

    public long? OptionalInt64() => Flag() ? Int64() : null;

    public Tag? OptionalTag() => Flag() ? Tag() : null;

    /// <summary>Whether this optional field comes next. If so, its first byte is consumed.</summary>
    public bool Has(Trailer trailer)
    {
        if (bytes.IsEmpty || bytes.Span[0] != (byte)trailer)
        {
            return false;
        }

        Take(1);
        return true;
    }

    private ReadOnlyMemory<byte> Take(int length)
    {
        Require(length);
        var taken = bytes[..length];
        bytes = bytes[length..];
        return taken;
    }

    private void Require(int length)
    {
        if (length < 0 || length > bytes.Length)
        {
            throw new InvalidDataException("A stored row is damaged: it is shorter than its format requires.");
        }
    }
}
