using System.Buffers;
using System.IO.Pipelines;
using System.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Import;

/// <summary>One line of the input. One that is too long is cut short, and the rest of it was never held.</summary>
internal sealed record Line(long Number, string Text, string Ending, bool TooLong)
{
    /// <summary>Room for the largest value, even with every quote doubled.</summary>
    public const int MostCharacters = (2 * Limits.ValueBytes) + 4096;

    /// <summary>The row for text that cannot be read at all; null if this text can.</summary>
    public static SourceRow? Unreadable(long number, string text, bool tooLong) =>
        tooLong ? new SourceRow(number, text, Problem: new TooLargeException($"The row is too long: a value may have at most {Limits.ValueBytes} bytes."))
        : text.Contains(TextEncodings.Undecodable, StringComparison.Ordinal)
            ? SourceRow.Broken(number, text.Replace(TextEncodings.Undecodable, "\uFFFD", StringComparison.Ordinal), "The row has bytes that are not text in the file's encoding. If the encoding is another, give --encoding.")
        : null;
}

/// <summary>A file or standard input as text, in bounded memory, with lines that end in LF, CRLF or CR.</summary>
internal sealed class TextSource : IDisposable
{
    // Standard input cannot be read twice, so its encoding is judged by this much of it.
    private const int SampleBytes = 1024 * 1024;

    private readonly Stream bytes;
    private readonly StreamReader reader;
    private readonly char[] buffer = new char[16 * 1024];
    private readonly Stack<Line> unread = new();
    private int position;
    private int filled;

    private TextSource(Stream bytes, Encoding encoding)
    {
        this.bytes = bytes;
        reader = new StreamReader(bytes, encoding, detectEncodingFromByteOrderMarks: false, 64 * 1024);
        while (Peek() == '\uFEFF')
        {
            position++;
        }
    }

    /// <summary>The line that the next character is on.</summary>
    public long LineNumber { get; private set; } = 1;

    /// <summary>How much has been read, if the size is known.</summary>
    public double? Share { get; private set; }

    public static async Task<TextSource> OpenAsync(Stream input, string? encoding, Action<string> notify)
    {
        var sample = input;
        if (!input.CanSeek)
        {
            var pipe = PipeReader.Create(input);
            var start = (await pipe.ReadAtLeastAsync(SampleBytes)).Buffer;
            sample = new MemoryStream(start.ToArray());
            pipe.AdvanceTo(start.Start);
            input = pipe.AsStream();
        }

        var first = new byte[4];
        var marked = TextEncodings.OfStart(first.AsSpan(0, await sample.ReadAtLeastAsync(first, first.Length, throwOnEndOfStream: false)));
        sample.Position = 0;

        // "utf-16" does not say which byte order, so the file's own mark does.
        var name = encoding is null || marked?.StartsWith(encoding, StringComparison.OrdinalIgnoreCase) == true ? marked ?? TextEncodings.OfContent(sample, notify) : encoding;
        sample.Position = 0;
        return new TextSource(input, TextEncodings.Named(name));
    }

    public static Stream Open(string file, Terminal terminal) => file is "-" ? terminal.Input
        : File.Exists(file) ? new FileStream(file, FileMode.Open, FileAccess.Read, FileShare.ReadWrite)
        : throw new UsageException($"There is no file '{file}'.");

    /// <summary>The next character, or -1 at the end.</summary>
    public int Peek()
    {
        if (position == filled)
        {
            (position, filled) = (0, reader.Read(buffer));
            Share = bytes.CanSeek && bytes.Length > 0 ? (double)bytes.Position / bytes.Length : null;
        }

        return position < filled ? buffer[position] : -1;
    }

    /// <summary>The first character that is not white space, if it comes soon. Nothing is consumed.</summary>
    public char? PeekPastSpace() => Peek() >= 0 && buffer.AsSpan(position, filled - position).TrimStart() is [var first, ..] ? first : null;

    public int Read()
    {
        var character = Peek();
        position += character < 0 ? 0 : 1;
        LineNumber += character == '\n' || (character == '\r' && Peek() != '\n') ? 1 : 0;
        return character;
    }

    public Line? ReadLine()
    {
        if (unread.TryPop(out var again) || Peek() < 0)
        {
            return again;
        }

        var (number, text, tooLong) = (LineNumber, new StringBuilder(), false);
        while (Peek() is >= 0 and not ('\r' or '\n'))
        {
            var rest = buffer.AsSpan(position, filled - position);
            var part = rest.IndexOfAny('\r', '\n') is >= 0 and var end ? rest[..end] : rest;
            tooLong |= text.Length + part.Length > Line.MostCharacters;
            text.Append(tooLong ? [] : part);
            position += part.Length;
        }

        var ending = Read() switch
        {
            '\r' => Peek() == '\n' && Read() == '\n' ? "\r\n" : "\r",
            '\n' => "\n",
            _ => "",
        };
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
}
