using System.Buffers;

namespace Uniqorn.Silo.Export;

/// <summary>CSV that is safe to open in a spreadsheet.</summary>
internal static class Spreadsheet
{
    // Semicolons and tabs are quoted too: in some locales they would start a new cell.
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create(",;\t\"\r\n");

    // Each in its ASCII and its full-width form.
    private static readonly SearchValues<char> FormulaSigns = SearchValues.Create("=+-@＝＋－＠");

    /// <summary>Text that a spreadsheet would run as a formula gets an apostrophe in front.</summary>
    public static string Cell(string text)
    {
        if (CouldBeFormula(text))
        {
            text = "'" + text;
        }

        if (!text.AsSpan().ContainsAny(NeedQuotes))
        {
            return text;
        }

        var escaped = text.Replace("\"", "\"\"", StringComparison.Ordinal);
        return $"\"{escaped}\"";
    }

    public static void WriteRow(this TextWriter writer, IEnumerable<string> cells) =>
        writer.Write(string.Join(',', cells) + "\r\n");

    private static bool CouldBeFormula(string text)
    {
        if (text.Length > 0 && text[0] is '\t' or '\r' or '\n')
        {
            return true;
        }

        var trimmed = text.AsSpan().TrimStart();
        return !trimmed.IsEmpty && FormulaSigns.Contains(trimmed[0]);
    }
}
