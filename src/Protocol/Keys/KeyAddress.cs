using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Keys;

/// <summary>Where the index row of a key or an entry is.</summary>
internal readonly record struct KeyAddress
{
    /// <summary>For a unique key, whose row is the same whichever record wants it.</summary>
    public KeyAddress(string table, Key key)
    {
        if (key.IsEntry)
        {
            throw new ArgumentException("An entry's row depends on its record.", nameof(key));
        }

        Table = table;
        Key = key;
    }

    /// <summary>For a key or an entry of this record.</summary>
    public KeyAddress(RecordAddress record, Key key)
    {
        Table = record.Table;
        Key = key;
        EntryId = key.IsEntry ? record.Id : null;
    }

    public string Table { get; }

    public Key Key { get; }

    private string? EntryId { get; }

    public static KeyAddress Of(RowKey row)
    {
        var head = Key.Read(new RowReader(row.Rest.ToArray()));
        if (row.Rest.Length == IndexRowKeys.HeadBytes)
        {
            return new KeyAddress(row.Name, head);
        }

        var id = Limits.StrictUtf8.GetString(IndexRowKeys.IdOf(row));
        var place = new Place(IndexRowKeys.PlaceOf(row).ToArray());
        return new KeyAddress(new RecordAddress(row.Name, id), head with { Place = place });
    }

    /// <summary>What the local index knows the key by.</summary>
    public long ToTerm() => unchecked((long)ToRowKey().Hash);

    public RowKey ToRowKey()
    {
        var writer = new RowWriter();
        Key.Write(Key with { Place = null }, writer);
        var head = writer.Finish();
        if (Key.Place is null)
        {
            return RowKey.Of(RowKind.Index, Table, head);
        }

        var id = Limits.StrictUtf8.GetBytes(EntryId!);
        return RowKey.Of(RowKind.Index, Table, [.. head, .. Key.Place.Bytes, 0, .. id]);
    }
}
