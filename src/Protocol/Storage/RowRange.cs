namespace Uniqorn.Protocol.Storage;

/// <summary>The rows whose keys lie strictly between two keys of one kind.</summary>
internal readonly record struct RowRange(RowKey After, RowKey Before)
{
    /// <summary>All rows of a kind.</summary>
    public static RowRange Of(RowKind kind) => new(RowKey.StartOf(kind), RowKey.EndOf(kind));

    /// <summary>One table's rows of a kind, or all rows of the kind if the table is null.</summary>
    public static RowRange Of(RowKind kind, string? table)
    {
        if (table is null)
        {
            return Of(kind);
        }

        var start = RowKey.Of(kind, table);
        return new RowRange(start, start.EndOfName);
    }

    public bool Contains(RowKey key) => After.CompareTo(key) < 0 && key.CompareTo(Before) < 0;

    /// <summary>The rows that a pass in this direction has still to meet when it has met this one.</summary>
    public RowRange Past(RowKey key, bool isBackwards) =>
        isBackwards ? this with { Before = key } : this with { After = key };
}
