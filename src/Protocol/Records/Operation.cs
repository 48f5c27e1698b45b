using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Records;

internal enum OperationKind
{
    Get,
    Check,
    Create,
    Replace,
    Patch,
    Delete,
}

/// <summary>What a caller asks of one record, alone or in a transaction. Its input is checked when it is made.</summary>
internal sealed class Operation
{
    private readonly ReadOnlyMemory<byte> value;
    private readonly Key[] keys = [];
    private readonly string? ifMatch;

    public Operation(OperationKind kind, Table table, string id, ReadOnlyMemory<byte> value = default, string? ifMatch = null)
    {
        (Kind, Table, Address) = (kind, table, new RecordAddress(table.Name, Limits.CheckId(id)));
        (this.value, this.ifMatch) = (value, ifMatch);
        if (kind is OperationKind.Create && ifMatch is not null)
        {
            throw Failure.Invalid("A create has no earlier ETag to match. Leave the condition out, or replace the record.");
        }

        if (kind is OperationKind.Create or OperationKind.Replace)
        {
            keys = table.KeysOf(value);
        }
        else if (kind is OperationKind.Patch)
        {
            JsonValues.Parse(value).Dispose();
        }
    }

    public OperationKind Kind { get; }

    public Table Table { get; }

    public RecordAddress Address { get; }

    public bool Writes => Kind is not (OperationKind.Get or OperationKind.Check);

    /// <summary>Throws if the operation is not allowed on this content.</summary>
    public void Check(Content? current)
    {
        if (Kind is OperationKind.Create && current is not null)
        {
            throw Failure.IdTaken(Table.Name);
        }

        if (Kind is not (OperationKind.Create or OperationKind.Get) || ifMatch is not null)
        {
            Require(Table, current, ifMatch);
        }
    }

    /// <summary>The record's content after the operation.</summary>
    public Content? Apply(Content? current, Tag eTag)
    {
        Check(current);
        switch (Kind)
        {
            case OperationKind.Create or OperationKind.Replace:
                return new Content(eTag, Table.Version, keys, value);
            case OperationKind.Patch:
                var merged = JsonValues.Merge(current!.Value, value);
                return new Content(eTag, Table.Version, Table.KeysOf(merged), merged);
            default:
                return Kind is OperationKind.Delete ? null : current;
        }
    }

    /// <summary>Throws unless the record exists and meets the condition, which is read as HTTP's If-Match.</summary>
    public static void Require(Table table, Content? current, string? ifMatch)
    {
        var eTag = (current ?? throw Failure.NoRecord(table.Name)).ETag;
        if (ifMatch is not null && !ifMatch.Split(',', StringSplitOptions.TrimEntries).Any(given => given is "*" || given.Trim('"') == eTag.ToString()))
        {
            throw Failure.StaleETag();
        }
    }
}
