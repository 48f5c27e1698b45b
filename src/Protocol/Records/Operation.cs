using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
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
    private readonly ShardRouter router;

    public Operation(ShardRouter router, OperationKind kind, Table table, string id, ReadOnlyMemory<byte> value = default, string? ifMatch = null)
    {
        (Kind, Table, Address) = (kind, table, new RecordAddress(table.Name, Limits.CheckId(id)));
        (this.router, this.value, this.ifMatch) = (router, value, ifMatch);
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
                return ContentAfter(current, eTag, keys, value);
            case OperationKind.Patch:
                var merged = JsonValues.Merge(current!.Value, value);
                return ContentAfter(current, eTag, Table.KeysOf(merged), merged);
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

    /// <summary>A key that the record had marked keeps its mark, so an update never fails on a clash that it did not cause.</summary>
    private Content ContentAfter(Content? current, Tag eTag, Key[] derived, ReadOnlyMemory<byte> next)
    {
        var (before, after) = (current is null ? null : Table.Upgrade(current), new Content(eTag, Table.Version, derived, next));
        return before?.AwaitsRepair == true || router.AnyIndexDown ? after.WithKeys(derived, key => before.Marks(key) || (!before.Holds(key) && MustWait(key))) : after;
    }

    /// <summary>Whether the key's index shard is known to be down. A table that does not accept that refuses before anything is written.</summary>
    private bool MustWait(Key key) => router.StoreOf(new KeyAddress(Table.Name, key).ToRowKey()) is { IsDown: true } index
        && (Table.AcceptsOutage ? true : throw Failure.Unavailable($"Index shard '{index.Name}' is down, so a key cannot be claimed."));
}
