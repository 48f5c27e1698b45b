using System.Text;
using System.Text.Json;
using Uniqorn.Protocol.Keys;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>Cuts a text into the texts of its rows.</summary>
internal delegate IEnumerable<Line> SplitRows(TextSource source);

/// <summary>
/// Finds out how a JSON file holds its rows: one on each line, as objects one after another, in an array, or in an
/// array within a document.
/// </summary>
internal sealed class JsonLayout(InputFile input, ImportOptions options, IdField id, Action<string> notify)
{
    /// <param name="firstCharacter">The file's first that is not white space.</param>
    public SplitRows Choose(char? firstCharacter)
    {
        if (options.RowsPath is { } given)
        {
            return source => new InnerRows(source, given, rivalId: null).Read();
        }

        if (options.Format is "jsonl")
        {
            return JsonSplitter.Lines;
        }

        if (firstCharacter is '[')
        {
            return JsonSplitter.WholeArray;
        }

        if (firstCharacter is '{')
        {
            return ChooseForObjects();
        }

        if (options.Format is "json")
        {
            throw new UsageException("The file is not JSON: it begins with neither an array nor an object.");
        }

        if (firstCharacter is not null)
        {
            notify(
                "The file begins with neither an array nor an object, so each line is read as a row. "
                    + "If it is one JSON document, remove the text around that, such as a comment."
            );
        }

        return JsonSplitter.Lines;
    }

    private SplitRows ChooseForObjects()
    {
        var sample = TakeLines();
        var isOneOnEachLine = IsOneOnEachLine(sample.Lines);
        SplitRows asRows = isOneOnEachLine ? JsonSplitter.Lines : JsonSplitter.Sequence;
        if (isOneOnEachLine && sample.Lines.Count > 1 && sample.Objects().Any(row => id.In(row) is not null))
        {
            return asRows;
        }

        using var preview = input.Preview();
        var survey = new JsonSurvey(preview, id).Run();
        if (survey.HasOwnId)
        {
            if (survey.IsOneDocument && survey.WithIds is [var inner, ..])
            {
                notify($"The file is read as one row. For those within it, give --rows {Columns.Quote(inner)}.");
            }

            return asRows;
        }

        // Where no array has the id, the rows of the only one can still say what they have instead.
        var arrays = survey.WithIds.Count == 0 && survey.IsOneDocument ? survey.WithoutIds : survey.WithIds;
        if (arrays.Count > 1)
        {
            throw InnerRows.Ambiguous(arrays);
        }

        if (arrays is not [var pointer])
        {
            return asRows;
        }

        notify($"The rows are taken from {Columns.Quote(pointer)}.");
        return source => new InnerRows(source, FieldPath.Parse(pointer), id).Read();
    }

    private JsonSample TakeLines()
    {
        using var preview = input.Preview();
        using var lines = JsonSplitter.Lines(preview).GetEnumerator();
        return JsonSample.Take(lines);
    }

    private static bool IsOneOnEachLine(List<Line> lines)
    {
        // That is how an empty object is printed among indented ones too.
        var first = lines.Find(line => line.Text.Trim() is not "{}");
        if (first is null || IsOneValue(first.Text))
        {
            return true;
        }

        // The first line may be a broken row, or the start of a document that has a row on each line.
        var whole = lines.Count(line => line.Text.StartsWith('{') && IsOneValue(line.Text));
        return 2 * whole >= lines.Count;
    }

    private static bool IsOneValue(string line)
    {
        var reader = new Utf8JsonReader(
            Encoding.UTF8.GetBytes(line),
            new JsonReaderOptions { MaxDepth = int.MaxValue }
        );
        try
        {
            return reader.Read() && reader.TrySkip() && !reader.Read();
        }
        catch (JsonException)
        {
            return false;
        }
    }
}
