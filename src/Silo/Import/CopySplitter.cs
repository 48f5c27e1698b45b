using System.Text;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Splits the text that PostgreSQL's COPY and "mysqldump --tab" write, which no CSV library reads. It has no quotes: a
/// backslash escapes the next character. PostgreSQL writes a line break as "\n", and MySQL as itself after a backslash.
/// </summary>
/// <param name="source">The text.</param>
/// <param name="delimiter">What stands between cells.</param>
/// <param name="nullText">What stands for null. It is compared before escapes are read, so "\\N" is text.</param>
/// <param name="notify">Tells the user of a doubt.</param>
internal sealed class CopySplitter(TextSource source, char delimiter, string nullText, Action<string> notify)
    : IRowSplitter
{
    public const string UsualNull = @"\N";

    private const char Escape = '\\';

    // With which pg_dump and psql end the rows.
    private const string EndMark = @"\.";

    // How the first row ended. MySQL leaves a carriage return as it is, so it belongs to a line's end only if all end so.
    private string? rowEnding;

    public CsvRecord? Read()
    {
        var first = source.ReadLine();
        if (first is null)
        {
            return null;
        }

        if (first.Text is EndMark)
        {
            return new CsvRecord([first], Cells: []);
        }

        List<Line> lines = [first];
        var row = new StringBuilder(first.Text);
        var last = first;
        var isTooLong = first.TooLong;
        while (GoesOn(last) && source.ReadLine() is { } next)
        {
            // The rest of a row that is too long is still consumed, or it would be taken for rows.
            isTooLong |= next.TooLong || row.Length + next.Text.Length > Line.MostCharacters;
            if (!isTooLong)
            {
                lines.Add(next);
                row.Append(last.Ending).Append(next.Text);
            }

            last = next;
        }

        if (isTooLong)
        {
            return new CsvRecord([first with { TooLong = true }], Cells: null);
        }

        if (last.Ending is "")
        {
            notify($"Line {last.Number} has no line break, which COPY and mysqldump always write. It may be cut off.");
        }

        rowEnding ??= last.Ending;
        if (last.Ending is "\r\n" && rowEnding is "\n")
        {
            row.Append('\r');
        }

        return new CsvRecord(lines, Split(row.ToString()));
    }

    private static bool GoesOn(Line line)
    {
        var backslashesAtEnd = line.Text.Length - line.Text.AsSpan().TrimEnd(Escape).Length;
        return line.Ending is "\r" || backslashesAtEnd % 2 == 1;
    }

    private List<Cell> Split(string row)
    {
        List<Cell> cells = [];
        var start = 0;
        for (var position = 0; position < row.Length; position++)
        {
            if (row[position] == Escape)
            {
                position++;
            }
            else if (row[position] == delimiter)
            {
                cells.Add(CellOf(row[start..position]));
                start = position + 1;
            }
        }

        cells.Add(CellOf(row[start..]));
        return cells;
    }

    private Cell CellOf(string written) =>
        written == nullText ? new Cell(written, IsLiteral: false) : new Cell(Unescape(written), IsLiteral: true);

    private static string Unescape(string written)
    {
        var text = new StringBuilder(written.Length);
        for (var position = 0; position < written.Length; position++)
        {
            var isEscape = written[position] == Escape && position + 1 < written.Length;
            if (isEscape)
            {
                position++;
                text.Append(MeaningOf(written[position]));
            }
            else
            {
                text.Append(written[position]);
            }
        }

        return text.ToString();
    }

    private static char MeaningOf(char escaped) =>
        escaped switch
        {
            '0' => '\0',
            'b' => '\b',
            'f' => '\f',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'v' => '\v',
            _ => escaped,
        };
}
