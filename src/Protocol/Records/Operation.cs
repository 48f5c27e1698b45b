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
    Upsert,
}

/// <summary>
/// What a caller asks of one record, alone or in a transaction. Its input is checked when it is made.
/// </summary>
internal sealed class Operation
{
    private readonly ShardRouter router;
    private readonly ReadOnlyMemory<byte> value;
    private readonly Key[] keys = [];
    private readonly string? ifMatch;

    public Operation(
        ShardRouter router,
        OperationKind kind,
        Table table,
        string id,
        ReadOnlyMemory<byte> value = default,
        string? ifMatch = null
    )
    {
        this.router = router;
        this.value = value;
        this.ifMatch = ifMatch;
        Kind = kind;
        Table = table;
        Address = new RecordAddress(table.Name, Limits.CheckId(id));
        if (kind is OperationKind.Create && ifMatch is not null)
        {
            throw Failure.Invalid(
                "A create has no earlier ETag to match. Leave the condition out, or replace the record."
            );
        }

        if (kind is OperationKind.Create or OperationKind.Replace or OperationKind.Upsert)
        {
            keys = table.KeysOf(value);
        }
        else if (kind is OperationKind.Patch)
        {
            // A patch's keys depend on the record, so only its JSON can be checked now.
            MergePatch.Check(value);
        }
    }

    public OperationKind Kind { get; }

    public Table Table { get; }

    public RecordAddress Address { get; }

    public bool Writes => Kind is not (OperationKind.Get or OperationKind.Check);

    /// <summary>Refuses unless the record exists and meets the condition, which is read as HTTP's If-Match.</summary>
    public static Refusal? Require(Table table, Content? current, string? ifMatch)
    {
        if (current is null)
        {
            return Refusal.NoRecord(table.Name);
        }

        if (ifMatch is not null && !Matches(ifMatch, current.ETagText))
        {
            return Refusal.StaleETag();
        }

        return null;
    }

    public static bool Matches(string ifMatch, string eTag)
    {
        var accepted = ifMatch.Split(',', StringSplitOptions.TrimEntries);
        return accepted.Any(given => given is "*" || WithoutWeakMark(given).Trim('"') == eTag.Trim('"'));
    }

    /// <returns>Null if the operation is allowed on this content.</returns>
    public Refusal? Check(Content? current)
    {
        if (Kind is OperationKind.Create)
        {
            return current is null ? null : Refusal.IdTaken(Table.Name);
        }

        if (Kind is OperationKind.Upsert && current is null)
        {
            return ifMatch is null ? null : Refusal.StaleETag();
        }

        var mayMiss = Kind is OperationKind.Get && ifMatch is null;
        return mayMiss ? null : Require(Table, current, ifMatch);
    }

    /// <summary>The record's content after the operation, which <see cref="Check"/> must have allowed.</summary>
    public Content? Apply(Content? current, Tag eTag)
    {
        switch (Kind)
        {
            case OperationKind.Create or OperationKind.Replace or OperationKind.Upsert:
                return ContentAfter(current, eTag, keys, value);
            case OperationKind.Patch:
                var merged = MergePatch.Apply(current!.Value, value);
                return ContentAfter(current, eTag, Table.KeysOf(merged, patched: current), merged);
            case OperationKind.Delete:
                return null;
            default:
                return current;
        }
    }

    /// <summary>
    /// A proxy that compresses adds the mark. Our ETags name the value, not its encoding, so they hold.
    /// </summary>
    private static string WithoutWeakMark(string eTag) =>
        eTag.StartsWith("W/", StringComparison.Ordinal) ? eTag[2..] : eTag;

    private Content ContentAfter(Content? current, Tag eTag, Key[] derived, ReadOnlyMemory<byte> next)
    {
        var before = current is null ? null : Table.Upgrade(current);
        var after = new Content(eTag, Table.Version, derived, next);
        var mayNeedMarks = before is { AwaitsRepair: true } || router.AnyIndexDown;
        if (!mayNeedMarks)
        {
            return after;
        }

        return after.WithKeys(derived, isUnclaimed: key => NeedsMark(key, before));
    }

    /// <summary>
    /// Whether the key is to be marked and not claimed. A table that accepts no outage fails here, before any write.
    /// </summary>
    private bool NeedsMark(Key key, Content? before)
    {
        // A key that the record had marked keeps its mark, so an update never fails on a clash that it did not cause.
        if (before.Marks(key))
        {
            return true;
        }

        if (before.Holds(key))
        {
            return false;
        }

        var indexShard = router.Current.DownHolderOf(new KeyAddress(Address, key).ToRowKey());
        if (indexShard is null)
        {
            return false;
        }

        if (!Table.AcceptsOutage)
        {
            throw Failure.Unavailable(
                $"Index shard '{indexShard.Name}' is down, so a key or an entry cannot be claimed."
            );
        }

        return true;
    }
}
