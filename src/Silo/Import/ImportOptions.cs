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
