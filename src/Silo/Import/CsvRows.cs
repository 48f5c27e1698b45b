using Uniqorn.Silo.Http;

namespace Uniqorn.Silo.Import;

/// <summary>CSV rows as records: an object with each cell as text, or null if it is empty.</summary>
internal static class CsvRows
{
    public static IEnumerable<SourceRow> Read(TextSource source, ImportOptions options, string format, Columns columns)
    {
        var header = CsvHeader.Read(source, options, format, columns);
        var names = header.Names(columns);
        var idPosition = Array.IndexOf(names, options.IdColumn) is >= 0 and var exact ? exact : header.Cells.FindIndex(cell => Columns.LooksLike(cell, options.IdColumn));
        return Read(new CsvSplitter(source, header.Delimiter, options.KeepSpaces), names, idPosition);
    }

    private static IEnumerable<SourceRow> Read(CsvSplitter splitter, string?[] names, int idPosition)
    {
        var named = Array.FindLastIndex(names, name => name is not null) + 1;
        while (splitter.Read() is { } record)
        {
            var (line, text) = (record.Lines[0].Number, record.Text);
            if (record.Cells?.TrueForAll(string.IsNullOrWhiteSpace) == true || text is "\x1a")
            {
                continue;
            }

            yield return Line.Unreadable(line, text, record.Lines[0].TooLong) ?? record.Cells switch
            {
                null => SourceRow.Broken(line, text, "A quoted cell does not end properly. Inside quotes, write a quote twice."),
                var cells when cells.Count < named || cells.Skip(names.Length).Any(cell => !string.IsNullOrWhiteSpace(cell)) =>
                    SourceRow.Broken(line, text, $"The row has {cells.Count} cells, and the header {names.Length}."),
                var cells when cells[idPosition] is "" => SourceRow.Broken(line, text, "The row's id is empty."),
                var cells => new SourceRow(line, text, cells[idPosition], ValueOf(names, cells)),
            };
        }
    }

    private static ReadOnlyMemory<byte> ValueOf(string?[] names, List<string> cells) => Replies.ToJson(json =>
    {
        json.WriteStartObject();
        foreach (var (position, (name, cell)) in names.Zip(cells).Index().Where(column => column.Item.First is not null || !string.IsNullOrWhiteSpace(column.Item.Second)))
        {
            json.WriteString(name ?? $"column {position + 1}", cell is "" ? null : cell);
        }

        json.WriteEndObject();
    });
}
