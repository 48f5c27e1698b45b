using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Judges one row, and only reads. What a healthy write passes through counts only if the row had the same tag a while ago.</summary>
internal sealed class Auditor(RecordRows records, KeyIndex index, TableCatalog tables, CounterUpkeep counters)
{
    public static readonly string[] Counts = [Records, MissingIndexRows, DuplicateKeys, GarbageIndexRows, Placeholders, AwaitingRepair, CounterUpkeep.Counters, CounterUpkeep.OutOfBounds, CounterUpkeep.Reservations];

    private const string Records = "records";
    private const string MissingIndexRows = "missingIndexRows";
    private const string DuplicateKeys = "duplicateKeys";
    private const string GarbageIndexRows = "garbageIndexRows";
    private const string Placeholders = "placeholders";
    private const string AwaitingRepair = "awaitingRepair";

    /// <summary>Whether the counts show a broken guarantee. Garbage is harmless.</summary>
    public static bool IsAlarming(IReadOnlyDictionary<string, long> counts) => new[] { MissingIndexRows, DuplicateKeys, AwaitingRepair, CounterUpkeep.OutOfBounds, Jobs.DamagedRows }.Any(name => counts[name] > 0);

    public Task<Visit> AuditAsync(RowKey row, Tag? seenLongAgo) => row.Kind switch
    {
        RowKind.Index => AuditKeyAsync(KeyAddress.Of(row), seenLongAgo),
        RowKind.Counter => counters.AuditAsync(row, seenLongAgo),
        _ => AuditRecordAsync(RecordAddress.Of(row), seenLongAgo),
    };

    private static Visit Suspect(string count, Tag tag, Tag? seenLongAgo) => tag == seenLongAgo ? new Visit([count]) : new Visit([], tag);

    private async Task<Visit> AuditKeyAsync(KeyAddress key, Tag? seenLongAgo)
    {
        if (await index.ReadAsync(key) is not { } row)
        {
            return Visit.Nothing;
        }

        // A claim keeps its tag when its record gives the key up, so the second look is what lets cleanup go first.
        foreach (var id in row.Body.Claim?.Candidates ?? [])
        {
            if ((await records.ViewAsync(new RecordAddress(key.Table, id))).Content.Holds(key.Key))
            {
                return Visit.Nothing;
            }
        }

        return Suspect(GarbageIndexRows, row.Tag, seenLongAgo);
    }

    private async Task<Visit> AuditRecordAsync(RecordAddress address, Tag? seenLongAgo)
    {
        var builtVersion = address.Table == Idempotency.ReceiptTable ? 0 : (await tables.GetAsync(address.Table)).BuiltVersion;
        var view = await records.ViewAsync(address);
        if (view.Content is not { } content)
        {
            return view.Row is null ? Visit.Nothing : Suspect(Placeholders, view.Row.Tag, seenLongAgo);
        }

        if (address.Table == Idempotency.ReceiptTable)
        {
            return Visit.Nothing;
        }

        var held = await Branches.CollectAsync(content.Keys.Select(key => index.HolderBesideAsync(address, key)));
        var marked = await Branches.CollectAsync(content.Unclaimed.Select(key => index.LookUpAsync(new KeyAddress(address.Table, key))));
        string[] findings =
        [
            .. held.Where(holder => holder != address.Id).Select(holder => holder is null ? MissingIndexRows : DuplicateKeys),
            .. marked.Where(lookup => lookup.Holder is { } holder && holder.Address != address).Select(_ => DuplicateKeys),
        ];

        // A record from a backup may be older than a key that is ready.
        var awaitsRepair = content.AwaitsRepair || content.TableVersion < builtVersion;

        // A finding stands only if the record had those keys all along.
        return findings is [] || (await records.ViewAsync(address) is var again && again.Row?.Tag == view.Row!.Tag && again.Content?.ETag == content.ETag)
            ? new Visit([Records, .. findings, .. awaitsRepair ? [AwaitingRepair] : Array.Empty<string>()])
            : throw Failure.Conflict();
    }
}
