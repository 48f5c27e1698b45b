using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Import;

/// <summary>
/// JSON objects as records. The lines of an export, <c>{"id", "value"}</c>, give back the records that they were.
/// </summary>
internal sealed class JsonRows(ImportOptions options, Columns columns, Action<string> notify)
{
    private static readonly string[] NamesInAnExport = ["id", "value"];

    /// <summary>The columns are checked at once, and the rows are read as they are asked for.</summary>
    public IEnumerable<SourceRow> Read(IEnumerable<Line> lines)
    {
        var rest = lines.GetEnumerator();
        var sample = JsonSample.Take(rest);
        var namesOfRows = sample.NamesOfRows();
        var isExport = IsExport(namesOfRows);
        if (isExport)
        {
            notify(
                "The rows look like an export, so each one's \"value\" is stored. "
                    + "To store the rows as they are, give --whole-rows."
            );
            string[] found = ["id", .. sample.NamesOfValues().SelectMany(names => names)];
            CheckColumns(found, mayComeLater: true);
        }
        else
        {
            CheckColumns(namesOfRows.SelectMany(names => names), mayComeLater: !sample.IsWholeFile);
        }

        return AllLines(sample, rest).Select(line => ToRow(line, isExport));
    }

    private bool IsExport(List<string[]> namesOfRows)
    {
        var flagsMeanWholeRows =
            options.WholeRows || options.IdColumn is not "id" || columns.Required.Contains("value");
        if (flagsMeanWholeRows || namesOfRows.Count == 0)
        {
            return false;
        }

        return namesOfRows.TrueForAll(names => names.SequenceEqual(NamesInAnExport));
    }

    /// <param name="names">The property names in the sample.</param>
    /// <param name="mayComeLater">Whether a key's column that is not among them can still be right.</param>
    private void CheckColumns(IEnumerable<string> names, bool mayComeLater)
    {
        string[] found = [.. names.Distinct()];
        if (found.Length == 0)
        {
            return;
        }

        var absent = columns.Required.Concat(columns.Known).Except(found);
        foreach (var column in absent)
        {
            var isRequired = columns.Required.Contains(column);
            var mustBeThere = column == options.IdColumn || (isRequired && !mayComeLater);
            var isSpeltDifferently = Array.Exists(found, name => Columns.LooksLike(name, column));
            if (mustBeThere || isSpeltDifferently)
            {
                throw Columns.Missing(column, found, " Names in JSON must match exactly.");
            }

            if (isRequired)
            {
                notify($"None of the first rows has '{column}'. Rows without it hold no such key.");
            }
        }
    }

    private SourceRow ToRow(Line line, bool isExport)
    {
        var unreadable = SourceRow.IfUnreadable(line.Number, line.Text, line.TooLong);
        if (unreadable is not null)
        {
            return unreadable;
        }

        try
        {
            return ParseRow(line, isExport);
        }
        catch (FailureException failure)
        {
            return new SourceRow(line.Number, line.Text, Problem: failure.ToPublic());
        }
        catch (UniqornException problem)
        {
            return new SourceRow(line.Number, line.Text, Problem: problem);
        }
    }

    private SourceRow ParseRow(Line line, bool isExport)
    {
        using var document = JsonValues.ParseEnvelope(Encoding.UTF8.GetBytes(line.Text), levels: 1);
        var row = document.RootElement;
        if (isExport)
        {
            row.CheckObject("In an export, a row", NamesInAnExport);
        }

        var id = IdOf(row);
        if (id is null)
        {
            var reason = $"The row must be a JSON object with text or a number as its '{options.IdColumn}'.";
            return SourceRow.Broken(line.Number, line.Text, reason);
        }

        var value = isExport ? row.Value() : JsonMarshal.GetRawUtf8Value(row).ToArray();
        return new SourceRow(line.Number, line.Text, id, value);
    }

    private string? IdOf(JsonElement row)
    {
        if (row.ValueKind is not JsonValueKind.Object || !row.TryGetProperty(options.IdColumn, out var id))
        {
            return null;
        }

        return id.ValueKind switch
        {
            JsonValueKind.String => id.AsText("An id"),
            JsonValueKind.Number => NumberText.Canonical(Limits.CheckId(id.GetRawText())),
            _ => null,
        };
    }

    private static IEnumerable<Line> AllLines(JsonSample sample, IEnumerator<Line> rest)
    {
        using (rest)
        {
            foreach (var line in sample.Lines)
            {
                yield return line;
            }

            if (sample.IsWholeFile)
            {
                yield break;
            }

            while (rest.MoveNext())
            {
                yield return rest.Current;
            }
        }
    }
}
