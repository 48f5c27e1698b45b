using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Queries;

/// <summary>What narrows a query by the "orderBy" value. Each of them leaves the records without one out.</summary>
/// <param name="From">The lowest value.</param>
/// <param name="To">The value that all are below.</param>
/// <param name="Prefix">What the text begins with.</param>
internal sealed record Bounds(KeyText? From = null, KeyText? To = null, string? Prefix = null)
{
    public static readonly Bounds None = new();
}

/// <summary>Which entries of an index are asked for, and in which direction. They are one range of rows.</summary>
internal sealed class Query
{
    // No place and no id has this byte, so it sorts after whatever a row key goes on with.
    private const byte PastAll = 0xFF;

    public Query(Table table, string indexName, IReadOnlyList<KeyText> values, Bounds bounds, bool isDescending)
    {
        Table = table;
        Index = table.IndexNamed(indexName);
        IsDescending = isDescending;
        Head = new KeyAddress(table.Name, Index.KeyOf(values));
        HeadRow = Head.ToRowKey();
        All = RangeOf(bounds);
    }

    public Table Table { get; }

    public KeyRule Index { get; }

    public bool IsDescending { get; }

    /// <summary>What the entries have in common: the index, and the digest of the values.</summary>
    public KeyAddress Head { get; }

    /// <summary>What their row keys begin with.</summary>
    public RowKey HeadRow { get; }

    public RowRange All { get; }

    /// <summary>The row of the entry that the record has under this query's values, whatever its place is.</summary>
    public RowKey? EntryOf(RecordView record)
    {
        foreach (var key in record.Content?.AllKeys() ?? [])
        {
            var head = key with { Place = null };
            if (head == Head.Key)
            {
                return new KeyAddress(record.Address, key).ToRowKey();
            }
        }

        return null;
    }

    private static RowRange Overlap(RowRange one, RowRange other)
    {
        var after = one.After.CompareTo(other.After) > 0 ? one.After : other.After;
        var before = one.Before.CompareTo(other.Before) < 0 ? one.Before : other.Before;
        return new RowRange(after, before);
    }

    /// <summary>
    /// An entry's row key goes on after its place, so it sorts after a bound that ends with that place.
    /// </summary>
    private RowRange RangeOf(Bounds bounds)
    {
        var end = RowAt([PastAll]);
        if (bounds == Bounds.None)
        {
            return new RowRange(HeadRow, end);
        }

        if (Index.Order is not { } order)
        {
            throw Failure.Invalid($"{Index.Label} has no \"orderBy\", so a query on it takes no bound and no prefix.");
        }

        var afterNulls = RowAt([0, PastAll]);
        var after = bounds.From is { } from ? RowAt(order.PlaceOf(from).Bytes) : afterNulls;
        var before = bounds.To is { } to ? RowAt(order.PlaceOf(to).Bytes) : end;
        var between = new RowRange(after, before);
        if (bounds.Prefix is null)
        {
            return between;
        }

        if (order.Kind is not OrderKind.Text)
        {
            throw Failure.Invalid($"{Index.Label} is not ordered as text, so give it bounds in place of a prefix.");
        }

        var prefix = Place.OfText(bounds.Prefix).Bytes;
        return Overlap(between, new RowRange(RowAt(prefix), RowAt([.. prefix, PastAll])));
    }

    private RowKey RowAt(byte[] tail) => new([.. HeadRow.Bytes, .. tail]);
}
