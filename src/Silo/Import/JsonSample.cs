using System.Text;
using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Silo.Import;

/// <summary>The first rows of a JSON file. Its columns are judged by them, before anything is stored.</summary>
/// <param name="Lines">The rows' texts.</param>
/// <param name="IsWholeFile">Whether the end of the file has been seen.</param>
internal sealed record JsonSample(List<Line> Lines, bool IsWholeFile)
{
    private const int MostRows = 1000;
    private const int MostCharacters = 4 * Line.MostCharacters;

    public static JsonSample Take(IEnumerator<Line> file)
    {
        List<Line> lines = [];
        var characters = 0;
        while (lines.Count < MostRows && characters < MostCharacters)
        {
            if (!file.MoveNext())
            {
                return new JsonSample(lines, IsWholeFile: true);
            }

            lines.Add(file.Current);
            characters += file.Current.Text.Length;
        }

        return new JsonSample(lines, IsWholeFile: false);
    }

    /// <summary>The property names of each row that is an object.</summary>
    public List<string[]> NamesOfRows() => NamesOfEach(row => row);

    /// <summary>For an export, the property names of each row's value that is an object.</summary>
    public List<string[]> NamesOfValues() => NamesOfEach(row => row.GetProperty("value"));

    private List<string[]> NamesOfEach(Func<JsonElement, JsonElement> partOfRow)
    {
        List<string[]> names = [];
        foreach (var line in Lines)
        {
            using var row = TryParse(line);
            if (row is null || row.RootElement.ValueKind is not JsonValueKind.Object)
            {
                continue;
            }

            var part = partOfRow(row.RootElement);
            if (part.ValueKind is JsonValueKind.Object)
            {
                names.Add([.. part.EnumerateObject().Select(property => property.Name)]);
            }
        }

        return names;
    }

    private static JsonDocument? TryParse(Line line)
    {
        try
        {
            return JsonValues.ParseEnvelope(Encoding.UTF8.GetBytes(line.Text), levels: 1);
        }
        catch (FailureException)
        {
            // The row is rejected when its turn comes.
            return null;
        }
    }
}
