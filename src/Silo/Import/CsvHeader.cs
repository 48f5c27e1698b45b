using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>A row of a CSV file, split at one delimiter and taken as the names of its columns.</summary>
internal sealed record CsvHeader(char Delimiter, long Line, List<string> Cells)
{
    public bool Has(string column) => Cells.Exists(cell => Columns.LooksLike(cell, column));

    /// <summary>
    /// Each column's property name. Where the flags or the table spell a name, their spelling is used; a column
    /// without a name has null.
    /// </summary>
    public string?[] Names(Columns columns)
    {
        string?[] names = [.. Cells.Select(cell => cell is "" ? null : cell)];
        foreach (var wanted in columns.Known.Concat(columns.Required))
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
                throw new UsageException(
                    $"The header on line {Line} has the column '{name}' more than once. Give each column its own name."
                );
            }
        }
    }

    /// <summary>A column that is spelt as a key needs it must keep that spelling, or the key would miss it.</summary>
    private static bool TableHasOtherSpelling(Columns columns, string wanted) =>
        Array.Exists(columns.Known, known => known != wanted && Columns.LooksLike(known, wanted));
}
