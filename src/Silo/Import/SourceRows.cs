namespace Uniqorn.Silo.Import;

/// <summary>
/// Chooses the reader for a file. The header is checked at once; rows are read as they are asked for.
/// </summary>
internal static class SourceRows
{
    public static IEnumerable<SourceRow> Read(
        TextSource source,
        ImportOptions options,
        Columns columns,
        Action<string> notify
    )
    {
        var format = options.Format ?? DetectFormat(options.File, source.PeekPastSpace());
        if (format is "csv" or "tsv")
        {
            return CsvRows.Read(source, options, format, columns);
        }

        var lines = format is "json" ? JsonSplitter.Elements(source) : JsonSplitter.Lines(source);
        return new JsonRows(options, columns, notify).Read(lines);
    }

    private static string DetectFormat(string file, char? firstCharacter)
    {
        var extension = Path.GetExtension(file).ToLowerInvariant();
        if (extension is ".csv")
        {
            return "csv";
        }

        if (extension is ".tsv" or ".tab")
        {
            return "tsv";
        }

        // The names of the two JSON formats are often mixed up, so the content decides between them.
        if (firstCharacter is '[')
        {
            return "json";
        }

        if (firstCharacter is '{' || extension is ".jsonl" or ".ndjson" or ".json")
        {
            return "jsonl";
        }

        return "csv";
    }
}
