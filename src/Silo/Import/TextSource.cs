using System.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>Bytes as text, in bounded memory, with lines that end in LF, CRLF or CR.</summary>
internal sealed class TextSource : IDisposable
{
    /// <summary>Stands for a character when there are no more.</summary>
    public const int End = -1;

    // A row that is too long is passed over, and so are empty lines. But a pipe or an archive can give these without
    // end, so there the search for the next row has a limit. A spreadsheet may pad a file with a million lines.
    private const long MostCharactersWithoutRow = 32L * Line.MostCharacters;
    private const long MostLinesWithoutRow = 2_000_000;

    private const int BufferBytes = 64 * 1024;
    private const int BufferCharacters = 16 * 1024;
    private const char RecordSeparator = '\x1e';
    private const char ByteOrderMark = '\uFEFF';

    private readonly StreamReader reader;
    private readonly bool mayBeEndless;
    private readonly char[] buffer = new char[BufferCharacters];
    private readonly Stack<Line> unread = new();
    private int position;
    private int filled;
    private long charactersSinceRow;
    private long lineAfterRow = 1;

    public TextSource(Stream bytes, Encoding encoding, bool mayBeEndless)
    {
        this.mayBeEndless = mayBeEndless;
        reader = new StreamReader(
            bytes,
            encoding,
            detectEncodingFromByteOrderMarks: false,
            BufferBytes,
            leaveOpen: true
        );
        while (Peek() == ByteOrderMark)
        {
            position++;
        }
    }

    /// <summary>The line that the next character is on.</summary>
    public long LineNumber { get; private set; } = 1;

    /// <summary>The characters in the buffer that have not been consumed.</summary>
    private ReadOnlySpan<char> Buffered => buffer.AsSpan(position, filled - position);

    /// <summary>Notes that the input is getting somewhere.</summary>
    public void NoteRow()
    {
        charactersSinceRow = 0;
        lineAfterRow = LineNumber;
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

        var text = Buffered.TrimStart(RecordSeparator).TrimStart();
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

    /// <summary>Consumes JSON's white space, and the separator that "jq --seq" writes before each value.</summary>
    public void SkipSpace()
    {
        while (Peek() is ' ' or '\t' or '\r' or '\n' or RecordSeparator)
        {
            Read();
        }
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
        var isFarFromRow =
            charactersSinceRow > MostCharactersWithoutRow || LineNumber - lineAfterRow > MostLinesWithoutRow;
        if (mayBeEndless && isFarFromRow)
        {
            throw new UsageException(
                $"The row from line {lineAfterRow} on is too long: it has no end in sight, and a value may have "
                    + $"at most {Limits.ValueBytes} bytes. The rest of the input was not read."
            );
        }

        filled = reader.Read(buffer);
        position = 0;
        charactersSinceRow += filled;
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
