using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Import;

/// <summary>A CSV file's delimiter and columns. The header is the first row that has the wanted columns; titles above it are passed over.</summary>
internal sealed record CsvHeader(char Delimiter, long Line, List<string> Cells)
{
    private const int RowsToSearch = 30;

    /// <summary>Finds the header, and leaves the source at the row after it.</summary>
    public static CsvHeader Read(TextSource source, ImportOptions options, string format, Columns columns)
    {
        var declared = Declared(source);
        char[] delimiters = (Given(options) ?? declared) is { } known ? [known] : format is "tsv" ? ['\t', ',', ';', '|'] : [',', ';', '\t', '|'];
        var rows = delimiters.SelectMany(delimiter => FirstRows(source, delimiter)).ToList();
        var fitting = rows.Where(row => row.Lacks(columns) is null).GroupBy(row => row.Line).MinBy(line => line.Key)?.DistinctBy(row => string.Join('\n', row.Cells)).ToList();
        if (fitting is not [var header, .. var others])
        {
            var likeliest = rows.MaxBy(row => (columns.Required.Count(row.Has), row.Line <= rows[0].Line + 5 ? row.Cells.Count : 0))
                ?? throw new UsageException("The file is empty, or has no row that could be a header.");
            throw Columns.Missing(likeliest.Lacks(columns)!, likeliest.Cells, likeliest.Cells.Count == 1 ? " If they are separated by another character, give --delimiter." : "");
        }

        if (others is [var other, ..])
        {
            throw new UsageException($"The header can be split at '{header.Delimiter}' and at '{other.Delimiter}'. Say which is meant with --delimiter.");
        }

        var splitter = new CsvSplitter(source, header.Delimiter, keepSpaces: false);
        while (splitter.Read()!.Lines[0].Number < header.Line)
        {
            // A title row.
        }

        return header;
    }

    /// <summary>Each column's property name. Where the flags or the table spell a name, their spelling is used; a column without a name has null.</summary>
    public string?[] Names(Columns columns)
    {
        string?[] names = [.. Cells.Select(cell => cell is "" ? null : cell)];
        foreach (var wanted in columns.Known.Concat(columns.Required).Where(wanted => !names.Contains(wanted) && !columns.Known.Any(known => known != wanted && Columns.LooksLike(known, wanted))))
        {
            foreach (var position in Enumerable.Range(0, names.Length).Where(position => Columns.LooksLike(Cells[position], wanted)))
            {
                names[position] = wanted;
            }
        }

        return names.OfType<string>().CountBy(name => name).FirstOrDefault(name => name.Value > 1).Key is { } repeated
            ? throw new UsageException($"The header on line {Line} has the column '{repeated}' more than once. Give each column its own name.")
            : names;
    }

    private static char? Given(ImportOptions options) => options.Delimiter switch
    {
        null => null,
        "tab" or "\\t" => '\t',
        [not ('"' or '\r' or '\n') and var one] => one,
        _ => throw new UsageException("--delimiter must be one character, or 'tab'."),
    };

    /// <summary>Excel's "sep=;" line.</summary>
    private static char? Declared(TextSource source)
    {
        var first = source.ReadLine();
        if (first?.Text.Trim('"', ' ') is { Length: >= 5 } text && text.StartsWith("sep=", StringComparison.OrdinalIgnoreCase) && text.AsSpan(5).Trim(text[4]).IsEmpty)
        {
            return text[4];
        }

        source.Unread(first is null ? [] : [first]);
        return null;
    }

    private static List<CsvHeader> FirstRows(TextSource source, char delimiter)
    {
        var splitter = new CsvSplitter(source, delimiter, keepSpaces: false);
        List<CsvRecord> records = [];
        for (var length = 0; records.Count < RowsToSearch && length < Import.Line.MostCharacters && splitter.Read() is { } record; length += record.Text.Length)
        {
            records.Add(record);
        }

        source.Unread(records.SelectMany(record => record.Lines));
        return [.. records.Where(record => record.Cells?.Exists(cell => cell is not "") == true).Select(record => new CsvHeader(delimiter, record.Lines[0].Number, record.Cells!))];
    }

    private bool Has(string column) => Cells.Exists(cell => Columns.LooksLike(cell, column));

    private string? Lacks(Columns columns) => Array.Find(columns.Required, column => !Has(column));
}
