using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Finds a CSV file's delimiter and header. The header is the first row that has the required columns; titles above
/// it are passed over.
/// </summary>
internal sealed class CsvHeaderSearch(TextSource source, ImportOptions options, Columns columns)
{
    private const int RowsToSearch = 30;

    // When no row fits, one that lies further below the first is not taken for the header by its width.
    private const int MostTitleLines = 5;

    private const string Declaration = "sep=";

    /// <summary>Finds the header, and leaves the source at the row after it.</summary>
    public CsvHeader Find(string format)
    {
        List<CsvHeader> candidates = [];
        foreach (var delimiter in PossibleDelimiters(format))
        {
            candidates.AddRange(PeekFirstRows(delimiter));
        }

        if (options.Header is { } names)
        {
            return Given(names, candidates, format);
        }

        var header = Choose(candidates);
        SkipThrough(header);
        return header;
    }

    /// <summary>For a file without a header: the delimiter is the one that gives most rows a cell for each name.</summary>
    private CsvHeader Given(string[] names, List<CsvHeader> candidates, string format)
    {
        var fitting = candidates.Where(row => row.Cells.Count == names.Length).GroupBy(row => row.Delimiter);
        var likeliest = fitting.MaxBy(rows => rows.Count())?.First() ?? candidates.MaxBy(row => row.Cells.Count);
        var delimiter = likeliest?.Delimiter ?? PossibleDelimiters(format)[0];
        var header = new CsvHeader(delimiter, Line: 0, [.. names]);
        if (header.FirstLacking(columns) is { } lacking)
        {
            throw new UsageException($"--columns lacks '{lacking}'.");
        }

        return header;
    }

    private char[] PossibleDelimiters(string format)
    {
        // A declaration is no row, so it is consumed even if the flag overrules it.
        var declared = ReadDeclaredDelimiter();
        if (options.Delimiter is not null)
        {
            return [ParseDelimiter(options.Delimiter)];
        }

        if (declared is not null)
        {
            return [declared.Value];
        }

        if (format is "copy")
        {
            return ['\t'];
        }

        var isTabLikeliest = format is "tsv" || options.Null is CopySplitter.UsualNull;
        return isTabLikeliest ? ['\t', ',', ';', '|'] : [',', ';', '\t', '|'];
    }

    /// <summary>Excel's "sep=;" line. Any other first line is left to be read again.</summary>
    private char? ReadDeclaredDelimiter()
    {
        var first = source.ReadLine();
        if (first is null)
        {
            return null;
        }

        var declared = DelimiterDeclaredBy(first.Text);
        if (declared is null)
        {
            source.Unread([first]);
        }

        return declared;
    }

    /// <summary>The first rows as this delimiter splits them, except the empty and the broken ones.</summary>
    private List<CsvHeader> PeekFirstRows(char delimiter)
    {
        var records = PeekRecords(new CsvSplitter(source, delimiter, keepSpaces: false));
        List<CsvHeader> rows = [];
        foreach (var record in records)
        {
            if (record.Cells is not null && record.Cells.Exists(cell => cell.Text is not ""))
            {
                var names = record.Cells.ConvertAll(cell => options.Restored(cell.Text));
                rows.Add(new CsvHeader(delimiter, record.FirstLine.Number, names));
            }
        }

        return rows;
    }

    private List<CsvRecord> PeekRecords(CsvSplitter splitter)
    {
        List<CsvRecord> records = [];
        var characters = 0;
        while (records.Count < RowsToSearch && characters < Line.MostCharacters)
        {
            var record = splitter.Read();
            if (record is null)
            {
                break;
            }

            records.Add(record);
            characters += record.Text.Length;
        }

        source.Unread(records.SelectMany(record => record.Lines));
        return records;
    }

    private CsvHeader Choose(List<CsvHeader> candidates)
    {
        if (candidates.Count == 0)
        {
            throw new UsageException("The file is empty, or has no row that could be a header.");
        }

        var fitting = candidates.FindAll(row => row.FirstLacking(columns) is null);
        if (fitting.Count == 0)
        {
            throw MissingColumn(candidates);
        }

        // Delimiters that give the same cells do not compete: the line holds none of them.
        var firstLine = fitting.Min(row => row.Line);
        var onFirstLine = fitting.Where(row => row.Line == firstLine);
        var readings = onFirstLine.DistinctBy(row => string.Join('\n', row.Cells)).ToList();
        if (readings.Count > 1)
        {
            throw new UsageException(
                $"The header can be split at '{readings[0].Delimiter}' and at '{readings[1].Delimiter}'. "
                    + "Say which is meant with --delimiter."
            );
        }

        return readings[0];
    }

    /// <summary>
    /// Names what the likeliest header lacks. That is the row with the most required columns, and among such rows the
    /// widest one near the top.
    /// </summary>
    private UsageException MissingColumn(List<CsvHeader> candidates)
    {
        var lastLineNearTop = candidates[0].Line + MostTitleLines;
        var likeliest = candidates
            .OrderByDescending(row => row.RequiredOf(columns).Count(row.Has))
            .ThenByDescending(row => row.Line <= lastLineNearTop ? row.Cells.Count : 0)
            .First();

        var advice =
            likeliest.Cells.Count == 1
                ? " If they are separated by another character, give --delimiter."
                : " If it has no header, name its columns with --columns.";
        return Columns.Missing(likeliest.FirstLacking(columns)!, likeliest.Cells, advice);
    }

    /// <summary>Consumes the titles and the header.</summary>
    private void SkipThrough(CsvHeader header)
    {
        var splitter = new CsvSplitter(source, header.Delimiter, keepSpaces: false);
        while (splitter.Read() is { } record)
        {
            if (record.FirstLine.Number >= header.Line)
            {
                return;
            }
        }
    }

    private static char ParseDelimiter(string flag)
    {
        if (flag is "tab" or "\\t")
        {
            return '\t';
        }

        if (flag.Length != 1 || flag is "\"" or "\r" or "\n")
        {
            throw new UsageException("--delimiter must be one character, or 'tab'.");
        }

        return flag[0];
    }

    private static char? DelimiterDeclaredBy(string line)
    {
        var text = line.Trim('"', ' ');
        if (text.Length <= Declaration.Length || !text.StartsWith(Declaration, StringComparison.OrdinalIgnoreCase))
        {
            return null;
        }

        // A spreadsheet pads the line with empty cells when it saves the file again.
        var delimiter = text[Declaration.Length];
        var hasOtherText = text.AsSpan(Declaration.Length).ContainsAnyExcept(delimiter);
        return hasOtherText ? null : delimiter;
    }
}
