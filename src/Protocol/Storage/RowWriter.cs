using System.Buffers;
using System.Buffers.Binary;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Storage;

/// <summary>Writes the fields of a row body. Numbers are big-endian; text and bytes follow their length.</summary>
internal readonly struct RowWriter
{
    // Larger buffers are let go, so that one huge row does not stay with every thread that met it.
    private const int KeptBufferBytes = 64 * 1024;

    [ThreadStatic]
    private static ArrayBufferWriter<byte>? spare;

    private readonly ArrayBufferWriter<byte> buffer;

    public RowWriter()
    {
        buffer = spare ?? new ArrayBufferWriter<byte>();
        spare = null;
    }

    public void Flag(bool value) => Take(1)[0] = value ? (byte)1 : (byte)0;

    public void Int32(int value) => BinaryPrimitives.WriteInt32BigEndian(Take(sizeof(int)), value);

    public void Int64(long value) => BinaryPrimitives.WriteInt64BigEndian(Take(sizeof(long)), value);

    public void UInt128(UInt128 value) => BinaryPrimitives.WriteUInt128BigEndian(Take(Storage.Tag.Bytes), value);

    public void Int128(Int128 value) => UInt128(unchecked((UInt128)value));

    public void Tag(Tag tag) => UInt128(tag.Value);

    public void Time(DateTimeOffset time) => Int64(time.UtcTicks);

    public void Bytes(ReadOnlySpan<byte> bytes)
    {
        Int32(bytes.Length);
        buffer.Write(bytes);
    }

    public void Text(string text)
    {
        var length = Limits.StrictUtf8.GetByteCount(text);
        Int32(length);
        Limits.StrictUtf8.GetBytes(text, Take(length));
    }

    public void Texts(IReadOnlyList<string> texts) => List(texts, static (text, writer) => writer.Text(text));

    /// <summary>A list of numbers in one step.</summary>
    public void Int32s(int[] numbers)
    {
        Int32(numbers.Length);
        var room = Take(numbers.Length * sizeof(int));
        for (var i = 0; i < numbers.Length; i++)
        {
            BinaryPrimitives.WriteInt32BigEndian(room[(i * sizeof(int))..], numbers[i]);
        }
    }

    public void List<T>(IReadOnlyList<T> items, Action<T, RowWriter> write)
    {
        Int32(items.Count);
        for (var i = 0; i < items.Count; i++)
        {
            write(items[i], this);
        }
    }

    public void Optional<T>(T? item, Action<T, RowWriter> write)
        where T : class
    {
        Flag(item is not null);
        if (item is not null)
        {
            write(item, this);
        }
    }

    public void OptionalText(string? text) => Optional(text, static (present, writer) => writer.Text(present));

    public void OptionalInt64(long? value)
    {
        Flag(value is not null);
        if (value is not null)
        {
            Int64(value.Value);
        }
    }

    public void OptionalTag(Tag? tag)
    {
        Flag(tag is not null);
        if (tag is not null)
        {
            Tag(tag.Value);
        }
    }

    /// <summary>Begins an optional field.</summary>
    public void Trailer(Trailer trailer) => Take(1)[0] = (byte)trailer;

    public byte[] Finish()
    {
        var bytes = buffer.WrittenSpan.ToArray();
        buffer.ResetWrittenCount();
        spare = buffer.Capacity <= KeptBufferBytes ? buffer : null;
        return bytes;
    }

    private Span<byte> Take(int length)
    {
        var span = buffer.GetSpan(length)[..length];
        buffer.Advance(length);
        return span;
    }
}
