using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>A row of a CSV file, split at one delimiter and taken as the names of its columns.</summary>
/// <param name="Delimiter">What stands between cells.</param>
/// <param name="Line">Where it is; 0 if a flag has given the names.</param>
/// <param name="Cells">The names as the file spells them.</param>
internal sealed record CsvHeader(char Delimiter, long Line, List<string> Cells)
{
    public bool Has(string column) => Cells.Exists(cell => Columns.LooksLike(cell, column));

    /// <summary>The column that the flag for the id means. A name goes before a pointer that is spelt alike.</summary>
    public string IdColumnOf(Columns columns) =>
        !Has(columns.Id.Flag) && columns.Id.Path is [var only] ? only : columns.Id.Flag;

    public string[] RequiredOf(Columns columns) => [IdColumnOf(columns), .. columns.OfKeys];

    public string? FirstLacking(Columns columns) => Array.Find(RequiredOf(columns), column => !Has(column));

    /// <summary>
    /// Each column's property name. Where the flags or the table spell a name, their spelling is used; a column
    /// without a name has null.
    /// </summary>
    public string?[] Names(Columns columns)
    {
        string?[] names = [.. Cells.Select(cell => cell is "" ? null : cell)];
        foreach (var wanted in columns.Known.Concat(RequiredOf(columns)))
        {
            if (!names.Contains(wanted) && !TableHasOtherSpelling(columns, wanted))
            {
                Respell(names, wanted);
            }
        }

        CheckDistinct(names);
        return names;
    }

    private void Respell(string?[] names, string wanted)
    {
        for (var position = 0; position < names.Length; position++)
        {
            if (Columns.LooksLike(Cells[position], wanted))
            {
                names[position] = wanted;
            }
        }
    }

    private void CheckDistinct(string?[] names)
    {
        foreach (var (name, count) in names.OfType<string>().CountBy(name => name))
        {
            if (count > 1)
            {
                var place = Line == 0 ? "--columns" : $"The header on line {Line}";
                throw new UsageException(
                    $"{place} has the column '{name}' more than once. Give each column its own name."
                );
            }
        }
    }

    /// <summary>A column that is spelt as a key needs it must keep that spelling, or the key would miss it.</summary>
    private static bool TableHasOtherSpelling(Columns columns, string wanted) =>
        Array.Exists(columns.Known, known => known != wanted && Columns.LooksLike(known, wanted));
}
