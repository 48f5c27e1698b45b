using System.Buffers;

namespace Uniqorn.Silo.Export;

/// <summary>CSV that is safe to open in a spreadsheet.</summary>
internal static class Spreadsheet
{
    // Semicolons and tabs are quoted too: in some locales they would start a new cell.
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create(",;\t\"\r\n");

    /// <summary>Text that a spreadsheet would run as a formula gets an apostrophe in front.</summary>
    public static string Cell(string text)
    {
        if (text is ['\t' or '\r' or '\n', ..] || text.AsSpan().TrimStart() is ['=' or '+' or '-' or '@' or '＝' or '＋' or '－' or '＠', ..])
        {
            text = "'" + text;
        }

        return text.AsSpan().ContainsAny(NeedQuotes) ? $"\"{text.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : text;
    }

    public static void WriteRow(this TextWriter writer, IEnumerable<string> cells) => writer.Write(string.Join(',', cells) + "\r\n");
}
