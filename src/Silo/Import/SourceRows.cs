namespace Uniqorn.Silo.Import;

/// <summary>Chooses the reader for a file. The header is checked at once; rows are read as they are asked for.</summary>
internal static class SourceRows
{
    public static IEnumerable<SourceRow> Read(TextSource source, ImportOptions options, Columns columns, Action<string> notify)
    {
        var format = options.Format ?? (Path.GetExtension(options.File).ToLowerInvariant(), source.PeekPastSpace()) switch
        {
            (".csv", _) => "csv",
            (".tsv" or ".tab", _) => "tsv",
            (_, '[') => "json",
            (".jsonl" or ".ndjson" or ".json", _) or (_, '{') => "jsonl",
            _ => "csv",
        };
        return format is "csv" or "tsv"
            ? CsvRows.Read(source, options, format, columns)
            : JsonRows.Read(format is "json" ? JsonSplitter.Elements(source) : JsonSplitter.Lines(source), options, columns, notify);
    }
}
