using Uniqorn.Silo.Export;

namespace Uniqorn.Silo.Import;

/// <summary>Says what a cell stands for. Where a flag would read one otherwise, the user is told of it once.</summary>
/// <param name="options">The flags.</param>
/// <param name="nullText">What stands for null, if anything but an empty cell does.</param>
/// <param name="emptyIsNull">Whether an empty cell is null, even in quotes.</param>
/// <param name="notify">Tells the user.</param>
internal sealed class CellValues(ImportOptions options, string? nullText, bool emptyIsNull, Action<string> notify)
{
    private readonly HashSet<string> flagsNamed = [];

    public string? Of(Cell cell)
    {
        var isMarkedNull = !cell.IsLiteral && cell.Text == nullText;
        if (isMarkedNull || (emptyIsNull && cell.Text is ""))
        {
            return null;
        }

        var looksLikeNull = !cell.IsLiteral && cell.Text is CopySplitter.UsualNull or "NULL";
        if (looksLikeNull && nullText is null && flagsNamed.Add("--null"))
        {
            notify($"A cell holds {cell.Text}, which is stored as text. If it means null, give --null '{cell.Text}'.");
        }

        if (!options.StripApostrophes && Spreadsheet.IsDisarmed(cell.Text) && flagsNamed.Add("--strip-apostrophes"))
        {
            notify(
                "A cell begins with an apostrophe, as an export writes what could be a formula, and is stored so. "
                    + "For the text without it, give --strip-apostrophes."
            );
        }

        return options.Restored(cell.Text);
    }
}
