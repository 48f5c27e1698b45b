using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Storage;

/// <summary>Where a record's row is.</summary>
internal readonly record struct RecordAddress(string Table, string Id)
{
    public static RecordAddress Of(RowKey row) => new(row.Name, Limits.StrictUtf8.GetString(row.Rest));

    public RowKey ToRowKey() => RowKey.Of(RowKind.Record, Table, Limits.StrictUtf8.GetBytes(Id));
}
