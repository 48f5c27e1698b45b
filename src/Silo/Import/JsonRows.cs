using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Http;

namespace Uniqorn.Silo.Import;

/// <summary>JSON objects as records. The lines of an export, <c>{"id", "value"}</c>, give back the records that they were.</summary>
internal static class JsonRows
{
    // The columns are judged by the first rows, before anything is stored.
    private const int SampleRows = 1000;

    public static IEnumerable<SourceRow> Read(IEnumerable<Line> lines, ImportOptions options, Columns columns, Action<string> notify)
    {
        var rest = lines.GetEnumerator();
        List<Line> sample = [];
        var more = true;
        for (var length = 0; sample.Count < SampleRows && length < 4 * Line.MostCharacters && (more = rest.MoveNext()); length += rest.Current.Text.Length)
        {
            sample.Add(rest.Current);
        }

        var shapes = sample.Select(line => NamesIn(line, unwrap: false)).OfType<string[]>().ToList();
        var unwrap = !options.WholeRows && options.IdColumn is "id" && shapes is [_, ..] && shapes.TrueForAll(names => names is ["id", "value"]) && !columns.Required.Contains("value");
        if (unwrap)
        {
            notify("""The rows look like an export, so each one's "value" is stored. To store the rows as they are, give --whole-rows.""");
            shapes = [.. sample.Select(line => (string[])["id", .. NamesIn(line, unwrap) ?? []])];
        }

        CheckColumns([.. shapes.SelectMany(names => names).Distinct()], options, columns, mayComeLater: more || unwrap, notify);
        return sample.Concat(Remaining(rest, more)).Select(line => Line.Unreadable(line.Number, line.Text, line.TooLong) ?? ToRow(line, options.IdColumn, unwrap));
    }

    private static void CheckColumns(string[] found, ImportOptions options, Columns columns, bool mayComeLater, Action<string> notify)
    {
        foreach (var column in columns.Required.Concat(columns.Known).Distinct().Where(column => found is not [] && !found.Contains(column)))
        {
            var required = columns.Required.Contains(column);
            if (column == options.IdColumn || (required && !mayComeLater) || Array.Exists(found, name => Columns.LooksLike(name, column)))
            {
                throw Columns.Missing(column, found, " Names in JSON must match exactly.");
            }

            if (required)
            {
                notify($"None of the first rows has '{column}'. Rows without it hold no such key.");
            }
        }
    }

    private static string[]? NamesIn(Line line, bool unwrap)
    {
        try
        {
            using var row = JsonValues.ParseEnvelope(Encoding.UTF8.GetBytes(line.Text), levels: 1);
            var owner = unwrap && row.RootElement.ValueKind is JsonValueKind.Object ? row.RootElement.GetProperty("value") : row.RootElement;
            return owner.ValueKind is JsonValueKind.Object ? [.. owner.EnumerateObject().Select(property => property.Name)] : null;
        }
        catch (FailureException)
        {
            return null;
        }
    }

    private static SourceRow ToRow(Line line, string idColumn, bool unwrap)
    {
        try
        {
            using var document = JsonValues.ParseEnvelope(Encoding.UTF8.GetBytes(line.Text), levels: 1);
            var row = unwrap ? document.RootElement.AsObject("In an export, a row", "id", "value") : document.RootElement;
            if (row.ValueKind is not JsonValueKind.Object || !row.TryGetProperty(idColumn, out var id) || id.ValueKind is not (JsonValueKind.String or JsonValueKind.Number))
            {
                return SourceRow.Broken(line.Number, line.Text, $"The row must be a JSON object with text or a number as its '{idColumn}'.");
            }

            var text = id.ValueKind is JsonValueKind.String ? id.AsText("An id") : NumberText.Canonical(Limits.CheckId(id.GetRawText()));
            return new SourceRow(line.Number, line.Text, text, unwrap ? row.Value() : JsonMarshal.GetRawUtf8Value(row).ToArray());
        }
        catch (Exception error) when (error is FailureException or UniqornException)
        {
            return new SourceRow(line.Number, line.Text, Problem: error as UniqornException ?? ((FailureException)error).ToPublic());
        }
    }

    private static IEnumerable<Line> Remaining(IEnumerator<Line> lines, bool more)
    {
        using (lines)
        {
            while (more && lines.MoveNext())
            {
                yield return lines.Current;
            }
        }
    }
}
