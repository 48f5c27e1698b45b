using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Export;

/// <summary>One column for the id and one for each top-level property. Nested values stay JSON.</summary>
internal static class CsvExport
{
    // What spreadsheets can open.
    private const int MostColumns = 16_000;

    private const int BufferSize = 64 * 1024;

    // In the spool, a value is one level down.
    private static readonly JsonDocumentOptions SpooledLine = new() { MaxDepth = Limits.ValueDepth + 1 };

    public static async Task WriteAsync(IAsyncEnumerable<StoredRecord> records, Stream output)
    {
        // The header needs every record's properties, so the records wait in a file that only this user can read.
        await using var spool = OpenSpool();
        await JsonLinesExport.WriteAsync(records, spool);
        var header = HeaderOf(RowsIn(spool));

        await using var writer = new StreamWriter(output, leaveOpen: true, bufferSize: BufferSize);
        var names = header.Properties.Prepend(header.IdColumn);
        writer.WriteRow(names.Select(Spreadsheet.Cell));
        foreach (var row in RowsIn(spool))
        {
            var cells = header.Properties.Select(name => row.Cells.GetValueOrDefault(name, ""));
            writer.WriteRow(cells.Prepend(row.Id));
        }
    }

    private static FileStream OpenSpool() =>
        new(
            Path.GetTempFileName(),
            FileMode.Open,
            FileAccess.ReadWrite,
            FileShare.None,
            BufferSize,
            FileOptions.DeleteOnClose
        );

    private static Header HeaderOf(IEnumerable<Row> rows)
    {
        // A set of names, in the order in which they first appear.
        OrderedDictionary<string, bool> properties = [];
        var someIdPropertyDiffers = false;
        foreach (var row in rows)
        {
            if (row.Cells.TryGetValue("id", out var idProperty) && idProperty != row.Id)
            {
                someIdPropertyDiffers = true;
            }

            foreach (var name in row.Cells.Keys)
            {
                properties.TryAdd(name, true);
            }

            if (properties.Count > MostColumns)
            {
                throw new UsageException(
                    $"The records have more than {MostColumns} different properties. Export them with --format jsonl."
                );
            }
        }

        // A property "id" that only repeats the record's id shares its column. Otherwise the id needs another name.
        var idColumn = "id";
        while (someIdPropertyDiffers && properties.ContainsKey(idColumn))
        {
            idColumn = "_" + idColumn;
        }

        properties.Remove(idColumn);
        return new Header(idColumn, [.. properties.Keys]);
    }

    private static IEnumerable<Row> RowsIn(Stream spool)
    {
        spool.Position = 0;
        using var reader = new StreamReader(spool, leaveOpen: true);
        while (reader.ReadLine() is { } line)
        {
            yield return RowOf(line);
        }
    }

    private static Row RowOf(string line)
    {
        using var record = JsonDocument.Parse(line, SpooledLine);
        var id = record.RootElement.GetProperty("id");
        var value = record.RootElement.GetProperty("value");

        OrderedDictionary<string, string> cells = [];
        if (value.ValueKind is JsonValueKind.Object)
        {
            foreach (var property in value.EnumerateObject())
            {
                cells.Add(property.Name, CellOf(property.Value));
            }
        }
        else
        {
            cells.Add("value", CellOf(value));
        }

        return new Row(CellOf(id), cells);
    }

    private static string CellOf(JsonElement value) =>
        value.ValueKind switch
        {
            JsonValueKind.Null => "",
            JsonValueKind.Number => value.GetRawText(),
            JsonValueKind.String => Spreadsheet.Cell(TextOf(value)),
            _ => Spreadsheet.Cell(value.GetRawText()),
        };

    private static string TextOf(JsonElement text)
    {
        try
        {
            return text.GetString()!;
        }
        catch (InvalidOperationException)
        {
            // Half of a surrogate pair has no UTF-8, so it stays escaped.
            return text.GetRawText();
        }
    }

    private sealed record Header(string IdColumn, string[] Properties);

    /// <summary>A record's id and its cells by column, all ready to be written.</summary>
    private sealed record Row(string Id, OrderedDictionary<string, string> Cells);
}
