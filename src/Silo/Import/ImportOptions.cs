using Uniqorn.Silo.Export;

namespace Uniqorn.Silo.Import;

/// <summary>The flags of an import. Those that are null are detected.</summary>
internal sealed record ImportOptions(string File, string IdColumn)
{
    public string IdColumn { get; } = IdColumn.Trim();

    public string? Format { get; init; }

    public string? Encoding { get; init; }

    public string? Delimiter { get; init; }

    /// <summary>The names of the columns, for a file that has no header.</summary>
    public string[]? Header { get; init; }

    /// <summary>What stands for null in a cell.</summary>
    public string? Null { get; init; }

    /// <summary>The steps to the array of rows in a JSON document.</summary>
    public string[]? RowsPath { get; init; }

    public bool StripApostrophes { get; init; }

    public bool KeepSpaces { get; init; }

    public bool WholeRows { get; init; }

    public string? Rejects { get; init; }

    public bool DryRun { get; init; }

    /// <summary>A cell's text as it was before an export, if the flag asks for that.</summary>
    public string Restored(string text) => StripApostrophes && Spreadsheet.IsDisarmed(text) ? text[1..] : text;
}
