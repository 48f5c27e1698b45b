namespace Uniqorn.Tests.Silo.Import;

/// <summary>Input that cannot seek: a start and then, if there is one, a pattern without end.</summary>
internal sealed class Pipe(byte[] start, byte[]? endless = null) : MemoryStream(start)
{
    public override bool CanSeek => false;

    public long BytesPastStart { get; private set; }

    public override int Read(byte[] buffer, int offset, int count)
    {
        var length = base.Read(buffer, offset, count);
        if (length > 0 || endless is null)
        {
            return length;
        }

        for (var position = 0; position < count; position++)
        {
            buffer[offset + position] = endless[(BytesPastStart + position) % endless.Length];
        }

        BytesPastStart += count;
        return count;
    }
}
