using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>The columns that an import cares about, spelt as the records should have them.</summary>
/// <param name="Id">Where the id is.</param>
/// <param name="KeyPaths">The fields of the keys that the flags name. The file must have them.</param>
/// <param name="Known">The columns that the table's keys use. The file may have them.</param>
internal sealed record Columns(IdField Id, string[][] KeyPaths, string[] Known)
{
    private const int MostNamesShown = 50;
    private const int MostCharactersShown = 80;

    /// <summary>The columns that hold the fields of the flags' keys.</summary>
    public string[] OfKeys => Array.ConvertAll(KeyPaths, path => path[0]);

    public static bool LooksLike(string found, string wanted) =>
        string.Equals(found.Trim(), wanted.Trim(), StringComparison.OrdinalIgnoreCase);

    public static UsageException Missing(string column, IEnumerable<string> found, string advice)
    {
        var shown = string.Join(", ", found.Take(MostNamesShown).Select(Quote));
        return new UsageException($"The file has no column '{column}'. Its columns are: {shown}.{advice}");
    }

    public static string Quote(string name) =>
        name.Length > MostCharactersShown ? $"'{name[..MostCharactersShown]}…'" : $"'{name}'";
}
