using System.Buffers;
using System.IO.Pipelines;
using System.Text;

namespace Uniqorn.Silo.Import;

/// <summary>A file or standard input as text, in bounded memory, with lines that end in LF, CRLF or CR.</summary>
internal sealed class TextSource : IDisposable
{
    /// <summary>Stands for a character when there are no more.</summary>
    public const int End = -1;

    // Standard input cannot be read twice, so its encoding is judged by this much of it.
    private const int SampleBytes = 1024 * 1024;

    private const int BufferBytes = 64 * 1024;
    private const int BufferCharacters = 16 * 1024;
    private const char ByteOrderMark = '\uFEFF';

    private readonly Stream bytes;
    private readonly StreamReader reader;
    private readonly char[] buffer = new char[BufferCharacters];
    private readonly Stack<Line> unread = new();
    private int position;
    private int filled;

    private TextSource(Stream bytes, Encoding encoding)
    {
        this.bytes = bytes;
        reader = new StreamReader(bytes, encoding, detectEncodingFromByteOrderMarks: false, BufferBytes);
        while (Peek() == ByteOrderMark)
        {
            position++;
        }
    }

    /// <summary>The line that the next character is on.</summary>
    public long LineNumber { get; private set; } = 1;

    /// <summary>How much has been read, if the size is known.</summary>
    public double? Share { get; private set; }

    /// <summary>The characters in the buffer that have not been consumed.</summary>
    private ReadOnlySpan<char> Buffered => buffer.AsSpan(position, filled - position);

    public static async Task<TextSource> OpenAsync(Stream input, string? encoding, Action<string> notify)
    {
        var sample = input;
        if (!input.CanSeek)
        {
            // The pipe consumes nothing here, so its stream gives the sampled bytes again.
            var pipe = PipeReader.Create(input);
            var start = await pipe.ReadAtLeastAsync(SampleBytes);
            sample = new MemoryStream(start.Buffer.ToArray());
            pipe.AdvanceTo(start.Buffer.Start);
            input = pipe.AsStream();
        }

        var name = await TextEncodings.ChooseAsync(sample, encoding, notify);
        return new TextSource(input, TextEncodings.Named(name));
    }

    /// <summary>The next character, or <see cref="End"/>.</summary>
    public int Peek()
    {
        if (position == filled)
        {
            Refill();
        }

        return position < filled ? buffer[position] : End;
    }

    /// <summary>The first character that is not white space, if it comes soon. Nothing is consumed.</summary>
    public char? PeekPastSpace()
    {
        if (Peek() == End)
        {
            return null;
        }

        var text = Buffered.TrimStart();
        return text.IsEmpty ? null : text[0];
    }

    public int Read()
    {
        var character = Peek();
        if (character == End)
        {
            return End;
        }

        position++;

        // Of CRLF, only the LF counts.
        var endsLine = character == '\n' || (character == '\r' && Peek() != '\n');
        if (endsLine)
        {
            LineNumber++;
        }

        return character;
    }

    public Line? ReadLine()
    {
        if (unread.TryPop(out var again))
        {
            return again;
        }

        if (Peek() == End)
        {
            return null;
        }

        var number = LineNumber;
        var text = new StringBuilder();
        var tooLong = false;
        while (Peek() is not (End or '\r' or '\n'))
        {
            var part = ReadBufferedPartOfLine();
            if (text.Length + part.Length > Line.MostCharacters)
            {
                tooLong = true;
            }

            if (!tooLong)
            {
                text.Append(part);
            }
        }

        var ending = ReadLineEnding();
        return new Line(number, text.ToString(), ending, tooLong);
    }

    /// <summary>Makes <see cref="ReadLine"/> give these lines again, in this order.</summary>
    public void Unread(IEnumerable<Line> lines)
    {
        foreach (var line in lines.Reverse())
        {
            unread.Push(line);
        }
    }

    public void Dispose() => reader.Dispose();

    private void Refill()
    {
        filled = reader.Read(buffer);
        position = 0;

        var isSizeKnown = bytes.CanSeek && bytes.Length > 0;
        Share = isSizeKnown ? (double)bytes.Position / bytes.Length : null;
    }

    /// <summary>Consumes the buffer up to its first line break, or all of it.</summary>
    private ReadOnlySpan<char> ReadBufferedPartOfLine()
    {
        var part = Buffered;
        var lineBreak = part.IndexOfAny('\r', '\n');
        if (lineBreak >= 0)
        {
            part = part[..lineBreak];
        }

        position += part.Length;
        return part;
    }

    private string ReadLineEnding()
    {
        var first = Read();
        if (first == End)
        {
            return "";
        }

        if (first == '\n')
        {
            return "\n";
        }

        if (Peek() != '\n')
        {
            return "\r";
        }

        Read();
        return "\r\n";
    }
}
