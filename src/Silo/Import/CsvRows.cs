using System.Text.Json;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Import;

/// <summary>CSV rows as records: an object with each cell as text, or null if it is empty.</summary>
internal sealed class CsvRows
{
    // Ctrl+Z, with which DOS programs end a file.
    private const string EndOfFileMark = "\x1a";

    private readonly string?[] names;
    private readonly int idPosition;

    // A row may leave out the columns after the last one that has a name.
    private readonly int fewestCells;

    private CsvRows(string?[] names, int idPosition)
    {
        this.names = names;
        this.idPosition = idPosition;
        fewestCells = Array.FindLastIndex(names, name => name is not null) + 1;
    }

    /// <summary>The header is read at once, and the rows as they are asked for.</summary>
    public static IEnumerable<SourceRow> Read(TextSource source, ImportOptions options, string format, Columns columns)
    {
        var header = new CsvHeaderSearch(source, columns).Find(options.Delimiter, format);
        var names = header.Names(columns);
        var idPosition = Array.IndexOf(names, options.IdColumn);
        if (idPosition < 0)
        {
            // The column has kept a spelling that is not the flag's.
            idPosition = header.Cells.FindIndex(cell => Columns.LooksLike(cell, options.IdColumn));
        }

        var splitter = new CsvSplitter(source, header.Delimiter, options.KeepSpaces);
        return new CsvRows(names, idPosition).ReadRows(splitter);
    }

    private IEnumerable<SourceRow> ReadRows(CsvSplitter splitter)
    {
        while (splitter.Read() is { } record)
        {
            if (!IsBlank(record))
            {
                yield return ToRow(record);
            }
        }
    }

    private SourceRow ToRow(CsvRecord record)
    {
        var line = record.FirstLine.Number;
        var text = record.Text;
        var unreadable = SourceRow.IfUnreadable(line, text, record.FirstLine.TooLong);
        if (unreadable is not null)
        {
            return unreadable;
        }

        var cells = record.Cells;
        if (cells is null)
        {
            const string Reason = "A quoted cell does not end properly. Inside quotes, write a quote twice.";
            return SourceRow.Broken(line, text, Reason);
        }

        if (cells.Count < fewestCells || HasTextPastLastColumn(cells))
        {
            return SourceRow.Broken(line, text, $"The row has {cells.Count} cells, and the header {names.Length}.");
        }

        var id = cells[idPosition];
        if (id is "")
        {
            return SourceRow.Broken(line, text, "The row's id is empty.");
        }

        var value = JsonText.Write(json => WriteValue(json, cells));
        return new SourceRow(line, text, id, value);
    }

    private bool HasTextPastLastColumn(List<string> cells) => !cells.Skip(names.Length).All(string.IsNullOrWhiteSpace);

    private void WriteValue(Utf8JsonWriter json, List<string> cells)
    {
        json.WriteStartObject();
        var count = Math.Min(names.Length, cells.Count);
        for (var position = 0; position < count; position++)
        {
            var name = names[position];
            var cell = cells[position];
            if (name is not null)
            {
                json.WriteString(name, cell is "" ? null : cell);
            }
            else if (!string.IsNullOrWhiteSpace(cell))
            {
                json.WriteString($"column {position + 1}", cell);
            }
        }

        json.WriteEndObject();
    }

    private static bool IsBlank(CsvRecord record)
    {
        var hasOnlyEmptyCells = record.Cells is not null && record.Cells.TrueForAll(string.IsNullOrWhiteSpace);
        return hasOnlyEmptyCells || record.Text is EndOfFileMark;
    }
}
