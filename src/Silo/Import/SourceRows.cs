using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Chooses the reader for a file. The header is checked at once; rows are read as they are asked for.
/// </summary>
internal sealed class SourceRows : IDisposable
{
    private readonly TextSource source;
    private readonly IEnumerable<SourceRow> rows;

    public SourceRows(InputFile input, ImportOptions options, Columns columns, Action<string> notify)
    {
        var firstCharacter = FirstCharacterOf(input);
        var format = options.Format ?? DetectFormat(options.File, firstCharacter);
        if (format is "csv" or "tsv" or "copy")
        {
            source = input.Read();
            rows = new CsvRows(source, options, format, columns, notify).Read();
            return;
        }

        CheckHasNoFlagForCells(options);
        var split = new JsonLayout(input, options, columns.Id, notify).Choose(firstCharacter);
        source = input.Read();
        rows = new JsonRows(options, columns, notify).Read(Noting(split(source)));
    }

    public IEnumerable<SourceRow> Read() => Noting(rows);

    public void Dispose() => source.Dispose();

    private IEnumerable<T> Noting<T>(IEnumerable<T> read)
    {
        foreach (var row in read)
        {
            source.NoteRow();
            yield return row;
        }
    }

    private static char? FirstCharacterOf(InputFile input)
    {
        using var preview = input.Preview();
        return preview.PeekPastSpace();
    }

    private static void CheckHasNoFlagForCells(ImportOptions options)
    {
        if (options.Null is not null || options.Header is not null || options.StripApostrophes)
        {
            throw new UsageException(
                "--null, --columns and --strip-apostrophes are for cells of text. "
                    + "This file is read as JSON; if it is not, give --format."
            );
        }
    }

    private static string DetectFormat(string file, char? firstCharacter)
    {
        var unpacked = file.EndsWith(".gz", StringComparison.OrdinalIgnoreCase) ? file[..^".gz".Length] : file;
        var extension = Path.GetExtension(unpacked).ToLowerInvariant();
        if (extension is ".csv")
        {
            return "csv";
        }

        if (extension is ".tsv" or ".tab")
        {
            return "tsv";
        }

        // The names of the JSON formats are often mixed up, so the content decides between them.
        var isJson = firstCharacter is '[' or '{' || extension is ".jsonl" or ".ndjson" or ".json";
        return isJson ? "json" : "csv";
    }
}
