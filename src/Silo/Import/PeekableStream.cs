using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>A stream that cannot go back, such as standard input, whose start can be looked at before it is read.</summary>
/// <param name="inner">Gives the bytes.</param>
/// <param name="packed">If it unpacks them, the stream that it reads.</param>
internal sealed class PeekableStream(Stream inner, PeekableStream? packed = null) : Stream
{
    // What has been peeked at, and not read yet.
    private ReadOnlyMemory<byte> ahead;
    private bool hasEnded;

    // Whether the reader has been told of that end.
    private bool isReadToEnd;

    public override bool CanRead => true;

    public override bool CanSeek => false;

    public override bool CanWrite => false;

    public override long Length => throw new NotSupportedException();

    public override long Position
    {
        get => throw new NotSupportedException();
        set => throw new NotSupportedException();
    }

    /// <summary>The next bytes: this many, or all that there are.</summary>
    public ReadOnlyMemory<byte> Peek(int count)
    {
        if (ahead.Length < count)
        {
            var longer = new byte[count];
            ahead.CopyTo(longer);
            var filled = ahead.Length;
            while (filled < count && !hasEnded)
            {
                filled += ReadInner(longer.AsSpan(filled));
            }

            ahead = longer.AsMemory(0, filled);
        }

        return ahead[..Math.Min(count, ahead.Length)];
    }

    public override int Read(byte[] buffer, int offset, int count)
    {
        var target = buffer.AsSpan(offset, count);
        if (ahead.IsEmpty)
        {
            var read = hasEnded ? 0 : ReadInner(target);
            isReadToEnd = hasEnded;
            return read;
        }

        var length = Math.Min(count, ahead.Length);
        ahead.Span[..length].CopyTo(target);
        ahead = ahead[length..];
        return length;
    }

    public override void Flush() { }

    public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

    public override void SetLength(long value) => throw new NotSupportedException();

    public override void Write(byte[] buffer, int offset, int count) => throw new NotSupportedException();

    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            inner.Dispose();
        }

        base.Dispose(disposing);
    }

    private static UsageException Damaged() =>
        new("The gzip data is damaged or cut off, and so may be any rows that were stored. Fetch the file again.");

    private int ReadInner(Span<byte> target)
    {
        int length;
        try
        {
            length = inner.Read(target);
        }
        catch (InvalidDataException)
        {
            throw Damaged();
        }

        // Of several parts in one stream, GZipStream takes the first that is not gzip for the end.
        hasEnded = length == 0 && !target.IsEmpty;
        if (hasEnded && packed is { isReadToEnd: false })
        {
            throw Damaged();
        }

        return length;
    }
}
