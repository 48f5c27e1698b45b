using System.Buffers;

namespace Uniqorn.Silo.Export;

/// <summary>CSV that is safe to open in a spreadsheet.</summary>
internal static class Spreadsheet
{
    // Semicolons and tabs are quoted too: in some locales they would start a new cell.
    private static readonly SearchValues<char> NeedQuotes = SearchValues.Create(",;\t\"\r\n");

    // Each in its ASCII and its full-width form.
    private static readonly SearchValues<char> FormulaSigns = SearchValues.Create("=+-@＝＋－＠");

    /// <summary>
    /// Text that a spreadsheet would run as a formula gets an apostrophe in front. So does text that only looks as if
    /// it had got one, so that an import can take exactly those away that were added.
    /// </summary>
    public static string Cell(string text)
    {
        if (CouldBeFormula(text) || IsDisarmed(text))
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

    /// <summary>Whether the text begins with an apostrophe that <see cref="Cell"/> would have added.</summary>
    public static bool IsDisarmed(string text) =>
        text.StartsWith('\'') && CouldBeFormula(text.AsSpan().TrimStart('\''));

    public static void WriteRow(this TextWriter writer, IEnumerable<string> cells) =>
        writer.Write(string.Join(',', cells) + "\r\n");

    private static bool CouldBeFormula(ReadOnlySpan<char> text)
    {
        if (text.Length > 0 && text[0] is '\t' or '\r' or '\n')
        {
            return true;
        }

        var trimmed = text.TrimStart();
        return !trimmed.IsEmpty && FormulaSigns.Contains(trimmed[0]);
    }
}
