using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Storage;

/// <summary>Where a record's row is.</summary>
internal readonly record struct RecordAddress(string Table, string Id)
{
    public static RecordAddress Of(RowKey row) => new(row.Name, Limits.StrictUtf8.GetString(row.Rest));

    public static RecordAddress Read(RowReader reader)
    {
        var table = reader.Text();
        var id = reader.Text();
        return new RecordAddress(table, id);
    }

    public static void Write(RecordAddress address, RowWriter writer)
    {
        writer.Text(address.Table);
        writer.Text(address.Id);
    }

    public RowKey ToRowKey() => RowKey.Of(RowKind.Record, Table, Limits.StrictUtf8.GetBytes(Id));
}
