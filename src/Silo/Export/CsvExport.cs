using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Export;

/// <summary>One column for the id and one for each top-level property. Nested values stay JSON.</summary>
internal static class CsvExport
{
    // What spreadsheets can open.
    private const int MostColumns = 16_000;

    public static async Task WriteAsync(IAsyncEnumerable<StoredRecord> records, Stream output)
    {
        // The header needs every record's properties, so the records wait in a file that only this user can read.
        await using var spool = new FileStream(Path.GetTempFileName(), FileMode.Open, FileAccess.ReadWrite, FileShare.None, 64 * 1024, FileOptions.DeleteOnClose);
        await JsonLinesExport.WriteAsync(records, spool);

        OrderedDictionary<string, bool> columns = [];
        var idIsProperty = true;
        foreach (var (id, cells) in RowsIn(spool))
        {
            idIsProperty &= cells.GetValueOrDefault("id", id) == id;
            if (cells.Keys.Any(name => columns.TryAdd(name, true) && columns.Count > MostColumns))
            {
                throw new UsageException($"The records have more than {MostColumns} different properties. Export them with --format jsonl.");
            }
        }

        var idColumn = "id";
        while (!idIsProperty && columns.ContainsKey(idColumn))
        {
            idColumn = "_" + idColumn;
        }

        columns.Remove(idColumn);
        await using var writer = new StreamWriter(output, leaveOpen: true, bufferSize: 64 * 1024);
        writer.WriteRow(columns.Keys.Prepend(idColumn).Select(Spreadsheet.Cell));
        foreach (var (id, cells) in RowsIn(spool))
        {
            writer.WriteRow(columns.Keys.Select(name => cells.GetValueOrDefault(name, "")).Prepend(id));
        }
    }

    private static IEnumerable<(string Id, OrderedDictionary<string, string> Cells)> RowsIn(Stream spool)
    {
        spool.Position = 0;
        using var reader = new StreamReader(spool, leaveOpen: true);
        while (reader.ReadLine() is { } line)
        {
            using var row = JsonDocument.Parse(line, new JsonDocumentOptions { MaxDepth = Limits.ValueDepth + 1 });
            var value = row.RootElement.GetProperty("value");
            yield return (CellOf(row.RootElement.GetProperty("id")), value.ValueKind is JsonValueKind.Object
                ? new(value.EnumerateObject().Select(property => KeyValuePair.Create(property.Name, CellOf(property.Value))))
                : new() { ["value"] = CellOf(value) });
        }
    }

    private static string CellOf(JsonElement value)
    {
        try
        {
            return value.ValueKind switch
            {
                JsonValueKind.Null => "",
                JsonValueKind.Number => value.GetRawText(),
                JsonValueKind.String => Spreadsheet.Cell(value.GetString()!),
                _ => Spreadsheet.Cell(value.GetRawText()),
            };
        }
        catch (InvalidOperationException)
        {
            // Half of a surrogate pair has no UTF-8, so it stays escaped.
            return Spreadsheet.Cell(value.GetRawText());
        }
    }
}
