using System.Text;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Splits CSV into rows and cells (RFC 4180). It is our own because it must go back: after a quote that never closes,
/// CsvHelper and Sep take the rows that follow into that cell, and here only the line with the quote is broken.
/// CsvHelper can avoid that only by allowing no cell a line break. <c>CsvLibraryTests</c> shows both.
/// </summary>
/// <param name="source">The text.</param>
/// <param name="delimiter">What stands between cells.</param>
/// <param name="keepSpaces">Whether cells keep the white space around them.</param>
internal sealed class CsvSplitter(TextSource source, char delimiter, bool keepSpaces) : IRowSplitter
{
    private const int MostLinesPerRow = 100_000;

    // A quote that is open at the end of any line before this one does not close properly. To find that out again for
    // each line would take a time that grows with the square of their number.
    private long brokenUntilLine;

    private enum State
    {
        /// <summary>The cell has nothing but white space so far, so a quote may still open it.</summary>
        Start,

        /// <summary>In a cell without quotes, where a quote is a character like any other.</summary>
        Plain,

        /// <summary>Between quotes.</summary>
        Quoted,

        /// <summary>After the closing quote, where only white space may follow.</summary>
        Closed,

        /// <summary>Text has followed a closing quote.</summary>
        Broken,
    }

    public CsvRecord? Read()
    {
        var first = source.ReadLine();
        if (first is null)
        {
            return null;
        }

        List<Line> lines = [first];
        var cells = Split(lines);
        if (cells is not null)
        {
            return new CsvRecord(lines, cells);
        }

        brokenUntilLine = Math.Max(brokenUntilLine, lines[^1].Number);
        source.Unread(lines.Skip(1));
        return new CsvRecord([first], null);
    }

    /// <summary>
    /// The cells of the row that starts with the list's one line, or null if it is broken. While a quote is open,
    /// more lines are read and added to the list.
    /// </summary>
    private List<Cell>? Split(List<Line> lines)
    {
        List<Cell> cells = [];
        var cell = new StringBuilder();
        var state = State.Start;
        var characters = 0;
        while (true)
        {
            var line = lines[^1];
            characters += line.Text.Length + 1;
            if (line.TooLong || characters > Line.MostCharacters || lines.Count > MostLinesPerRow)
            {
                return null;
            }

            state = Scan(line.Text, state, cell, cells);
            if (state is State.Broken)
            {
                return null;
            }

            if (state is not State.Quoted)
            {
                cells.Add(Finish(cell, state));
                return cells;
            }

            if (line.Number < brokenUntilLine)
            {
                return null;
            }

            // The line break is inside quotes, so it is part of the cell.
            cell.Append(keepSpaces ? line.Ending : "\n");
            var next = source.ReadLine();
            if (next is null)
            {
                return null;
            }

            lines.Add(next);
        }
    }

    /// <summary>Adds the cells that end on this line, and returns the state of the one that is still open.</summary>
    private State Scan(string text, State state, StringBuilder cell, List<Cell> cells)
    {
        for (var position = 0; position < text.Length; position++)
        {
            var character = text[position];
            if (state is State.Quoted)
            {
                if (character != '"')
                {
                    cell.Append(character);
                }
                else if (IsQuoteAt(text, position + 1))
                {
                    // Two quotes stand for one.
                    cell.Append('"');
                    position++;
                }
                else
                {
                    state = State.Closed;
                }
            }
            else if (character == delimiter)
            {
                cells.Add(Finish(cell, state));
                state = State.Start;
            }
            else if (state is State.Closed)
            {
                if (!char.IsWhiteSpace(character))
                {
                    return State.Broken;
                }
            }
            else if (state is State.Start && character == '"')
            {
                // White space before the opening quote is not part of the cell.
                cell.Clear();
                state = State.Quoted;
            }
            else
            {
                cell.Append(character);
                if (!char.IsWhiteSpace(character))
                {
                    state = State.Plain;
                }
            }
        }

        return state;
    }

    private Cell Finish(StringBuilder cell, State state)
    {
        var text = cell.ToString();
        cell.Clear();
        return new Cell(keepSpaces ? text : text.Trim(), IsLiteral: state is State.Closed);
    }

    private static bool IsQuoteAt(string text, int position) => position < text.Length && text[position] == '"';
}
