namespace Uniqorn.Silo.Import;

/// <summary>The flags of an import. Those that are null are detected.</summary>
internal sealed record ImportOptions(string File, string IdColumn)
{
    public string IdColumn { get; } = IdColumn.Trim();

    public string? Format { get; init; }

    public string? Encoding { get; init; }

    public string? Delimiter { get; init; }

    public bool KeepSpaces { get; init; }

    public bool WholeRows { get; init; }

    public string? Rejects { get; init; }

    public bool DryRun { get; init; }
}

/// <summary>One row of the input.</summary>
/// <param name="Line">The line on which it starts, from 1.</param>
/// <param name="Text">The row as the file has it, for the rejects.</param>
/// <param name="Id">The record's id.</param>
/// <param name="Value">The record's value.</param>
/// <param name="Problem">Why the row is broken, if it is.</param>
internal sealed record SourceRow(long Line, string Text, string? Id = null, ReadOnlyMemory<byte> Value = default, UniqornException? Problem = null)
{
    public static SourceRow Broken(long line, string text, string reason) => new(line, text, Problem: new InvalidRequestException(reason));
}

/// <summary>The columns that an import cares about, spelt as the records should have them.</summary>
/// <param name="Required">Those that the flags name. The file must have them.</param>
/// <param name="Known">Those that the table's keys use. The file may have them.</param>
internal sealed record Columns(string[] Required, string[] Known)
{
    public static bool LooksLike(string found, string wanted) => string.Equals(found.Trim(), wanted.Trim(), StringComparison.OrdinalIgnoreCase);

    public static Commands.UsageException Missing(string column, IEnumerable<string> found, string advice = "") =>
        new($"The file has no column '{column}'. Its columns are: {string.Join(", ", found.Take(50).Select(name => $"'{(name.Length > 80 ? name[..80] + "…" : name)}'"))}.{advice}");
}
