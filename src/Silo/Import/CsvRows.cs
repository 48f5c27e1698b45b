using System.Text.Json;
using Uniqorn.Protocol.Keys;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>Delimited rows as records: an object with each cell as text or null.</summary>
internal sealed class CsvRows
{
    // Ctrl+Z, with which DOS programs end a file.
    private const string EndOfFileMark = "\x1a";

    private readonly IRowSplitter splitter;
    private readonly CellValues values;
    private readonly string?[] names;
    private readonly int idPosition;

    // A row may leave out the columns after the last one that has a name.
    private readonly int fewestCells;

    /// <summary>The header is read at once, and the rows as they are asked for.</summary>
    public CsvRows(TextSource source, ImportOptions options, string format, Columns columns, Action<string> notify)
    {
        CheckFlags(options, columns);
        var header = new CsvHeaderSearch(source, options, columns).Find(format);
        names = header.Names(columns);
        fewestCells = Array.FindLastIndex(names, name => name is not null) + 1;
        idPosition = PositionOf(header.IdColumnOf(columns), header);

        if (IsCopyText(options, format, header, notify))
        {
            var nullText = options.Null ?? CopySplitter.UsualNull;
            splitter = new CopySplitter(source, header.Delimiter, nullText, notify);
            values = new CellValues(options, nullText, emptyIsNull: false, notify);
        }
        else
        {
            // With --null '', quotes tell empty text from null, as they do in the CSV of COPY.
            splitter = new CsvSplitter(source, header.Delimiter, options.KeepSpaces);
            values = new CellValues(options, options.Null, emptyIsNull: options.Null is not "", notify);
        }
    }

    public IEnumerable<SourceRow> Read()
    {
        while (splitter.Read() is { } record)
        {
            if (!IsBlank(record))
            {
                yield return ToRow(record);
            }
        }
    }

    private static void CheckFlags(ImportOptions options, Columns columns)
    {
        const string OnlyForJson = "This file is read as cells of text; if it is JSON, give --format json.";
        if (options.RowsPath is not null)
        {
            throw new UsageException($"--rows is for JSON. {OnlyForJson}");
        }

        if (Array.Find(columns.KeyPaths, path => path.Length > 1) is { } nested)
        {
            throw new UsageException($"'{FieldPath.PointerTo(nested)}' leads into a cell. {OnlyForJson}");
        }
    }

    /// <summary>Tabs with "\N" for null are what COPY and mysqldump write, and their backslashes are escapes.</summary>
    private static bool IsCopyText(ImportOptions options, string format, CsvHeader header, Action<string> notify)
    {
        var looksLikeIt = options is { Format: null, Null: CopySplitter.UsualNull } && header.Delimiter is '\t';
        if (looksLikeIt)
        {
            notify(
                "The file is read as COPY and mysqldump write it: a backslash escapes, and quotes are text. "
                    + "If it is not so, give --format tsv."
            );
        }

        return looksLikeIt || format is "copy";
    }

    private int PositionOf(string column, CsvHeader header)
    {
        var position = Array.IndexOf(names, column);

        // The column may have kept a spelling that is not the flag's.
        return position >= 0 ? position : header.Cells.FindIndex(cell => Columns.LooksLike(cell, column));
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

        if (record.Cells is null)
        {
            const string Reason = "A quoted cell does not end properly. Inside quotes, write a quote twice.";
            return SourceRow.Broken(line, text, Reason);
        }

        var cells = record.Cells.ConvertAll(values.Of);
        if (cells.Count < fewestCells || HasTextPastLastColumn(cells))
        {
            return SourceRow.Broken(line, text, $"The row has {cells.Count} cells, and the header {names.Length}.");
        }

        var id = cells[idPosition];
        if (id is null or "")
        {
            return SourceRow.Broken(line, text, "The row's id is empty.");
        }

        var value = JsonText.Write(json => WriteValue(json, cells));
        return new SourceRow(line, text, id, value);
    }

    private bool HasTextPastLastColumn(List<string?> cells) => !cells.Skip(names.Length).All(string.IsNullOrWhiteSpace);

    private void WriteValue(Utf8JsonWriter json, List<string?> cells)
    {
        json.WriteStartObject();
        var count = Math.Min(names.Length, cells.Count);
        for (var position = 0; position < count; position++)
        {
            var name = names[position];
            var cell = cells[position];
            if (name is not null)
            {
                json.WriteString(name, cell);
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
        var hasOnlyEmptyCells = record.Cells?.TrueForAll(cell => string.IsNullOrWhiteSpace(cell.Text)) is true;
        return hasOnlyEmptyCells || record.Text is EndOfFileMark;
    }
}
