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

    /// <returns>Null for a row that will be rejected when its turn comes.</returns>
    public static JsonDocument? TryParse(Line line)
    {
        try
        {
            return JsonValues.ParseEnvelope(Encoding.UTF8.GetBytes(line.Text), levels: 1);
        }
        catch (FailureException)
        {
            return null;
        }
    }

    /// <summary>The rows that are objects. Each can be read only until the next is asked for.</summary>
    public IEnumerable<JsonElement> Objects()
    {
        foreach (var line in Lines)
        {
            using var row = TryParse(line);
            if (row?.RootElement.ValueKind is JsonValueKind.Object)
            {
                yield return row.RootElement;
            }
        }
    }
}
