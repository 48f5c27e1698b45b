using System.Text;

namespace Uniqorn.Silo.Import;

/// <summary>The cells of one CSV row, or null cells if its quotes are broken.</summary>
internal sealed record CsvRecord(List<Line> Lines, List<string>? Cells)
{
    public string Text => Lines is [var only] ? only.Text : string.Join('\n', Lines.Select(line => line.Text));
}

/// <summary>
/// Splits CSV into rows and cells (RFC 4180). It is our own because it must go back: after a quote that never closes,
/// the libraries lose the rows that follow, and here only the line with that quote is broken.
/// </summary>
internal sealed class CsvSplitter(TextSource source, char delimiter, bool keepSpaces)
{
    private const int MostLinesPerRow = 100_000;

    private enum State
    {
        Start,
        Plain,
        Quoted,
        Closed,
    }

    public CsvRecord? Read()
    {
        if (source.ReadLine() is not { } first)
        {
            return null;
        }

        List<Line> lines = [first];
        if (Split(lines) is { } cells)
        {
            return new CsvRecord(lines, cells);
        }

        source.Unread(lines.Skip(1));
        return new CsvRecord([first], null);
    }

    private List<string>? Split(List<Line> lines)
    {
        List<string> cells = [];
        var (cell, state, length) = (new StringBuilder(), State.Start, 0);
        for (var line = lines[0]; !line.TooLong && (length += line.Text.Length + 1) <= Line.MostCharacters && lines.Count <= MostLinesPerRow;)
        {
            if (Scan(line.Text, state, cell, cells) is not { } reached)
            {
                return null;
            }

            if ((state = reached) is not State.Quoted)
            {
                cells.Add(Finish(cell));
                return cells;
            }

            cell.Append(keepSpaces ? line.Ending : "\n");
            if (source.ReadLine() is not { } next)
            {
                return null;
            }

            lines.Add(line = next);
        }

        return null;
    }

    private State? Scan(string text, State state, StringBuilder cell, List<string> cells)
    {
        for (var position = 0; position < text.Length; position++)
        {
            var character = text[position];
            if (state is State.Quoted)
            {
                var doubled = character == '"' && position + 1 < text.Length && text[position + 1] == '"';
                position += doubled ? 1 : 0;
                state = character == '"' && !doubled ? State.Closed : state;
                cell.Append(character, state is State.Quoted ? 1 : 0);
            }
            else if (character == delimiter)
            {
                cells.Add(Finish(cell));
                state = State.Start;
            }
            else if (state is State.Start && character == '"')
            {
                cell.Clear();
                state = State.Quoted;
            }
            else if (state is not State.Closed)
            {
                cell.Append(character);
                state = char.IsWhiteSpace(character) ? state : State.Plain;
            }
            else if (!char.IsWhiteSpace(character))
            {
                return null;
            }
        }

        return state;
    }

    private string Finish(StringBuilder cell)
    {
        var text = cell.ToString();
        cell.Clear();
        return keepSpaces ? text : text.Trim();
    }
}
