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
        var isExport = IsExport(sample);
        if (isExport)
        {
            notify(
                "The rows look like an export, so each one's \"value\" is stored. "
                    + "To store the rows as they are, give --whole-rows."
            );
            var values = sample.Objects().Select(row => row.GetProperty("value"));
            new JsonColumns(columns, values, notify).CheckKeys(mayComeLater: true);
        }
        else
        {
            var check = new JsonColumns(columns, sample.Objects(), notify);
            check.CheckId();
            check.CheckKeys(mayComeLater: !sample.IsWholeFile);
        }

        return AllLines(sample, rest).Select(line => ToRow(line, isExport));
    }

    private bool IsExport(JsonSample sample)
    {
        var flagsMeanWholeRows = options.WholeRows || columns.Id.Flag is not "id" || columns.OfKeys.Contains("value");
        if (flagsMeanWholeRows || !sample.Objects().Any())
        {
            return false;
        }

        return sample.Objects().All(row => JsonColumns.NamesIn(row).SequenceEqual(NamesInAnExport));
    }

    private SourceRow ToRow(Line line, bool isExport)
    {
        if (line.IsFault)
        {
            return SourceRow.Broken(line.Number, text: "", reason: line.Text);
        }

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
            var reason = $"The row must be a JSON object with text or a number as its '{columns.Id.Flag}'.";
            return SourceRow.Broken(line.Number, line.Text, reason + columns.Id.AdviceFor(row));
        }

        var value = isExport ? row.Value() : JsonMarshal.GetRawUtf8Value(row).ToArray();
        return new SourceRow(line.Number, line.Text, id, value);
    }

    private string? IdOf(JsonElement row)
    {
        if (columns.Id.In(row) is not { } id)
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
