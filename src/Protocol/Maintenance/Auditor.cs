using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>
/// Judges one row, and only reads. What a healthy write passes through counts only if the row had the same tag a while
/// ago.
/// </summary>
internal sealed class Auditor(RecordRows records, KeyIndex index, TableCatalog tables, CounterUpkeep counters)
{
    private static readonly string[] Alarms =
    [
        JobCounts.MissingIndexRows,
        JobCounts.DuplicateKeys,
        JobCounts.AwaitingRepair,
        JobCounts.CountersOutOfBounds,
        JobCounts.DamagedRows,
    ];

    /// <summary>Whether the counts show a broken guarantee. Garbage is harmless.</summary>
    public static bool IsAlarming(IReadOnlyDictionary<string, long> counts) => Alarms.Any(name => counts[name] > 0);

    public Task<Visit> AuditAsync(RowKey row, Tag? seenLongAgo) =>
        row.Kind switch
        {
            RowKind.Index => AuditKeyAsync(KeyAddress.Of(row), seenLongAgo),
            RowKind.Counter => counters.AuditAsync(row, seenLongAgo),
            _ => AuditRecordAsync(RecordAddress.Of(row), seenLongAgo),
        };

    /// <summary>Counts a row as garbage at the second look, if it has not changed since the first.</summary>
    private static Visit Suspect(string count, Tag tag, Tag? seenLongAgo) =>
        tag == seenLongAgo ? new Visit([count]) : new Visit([], Young: tag);

    private async Task<Visit> AuditKeyAsync(KeyAddress key, Tag? seenLongAgo)
    {
        var row = await index.ReadAsync(key);
        if (row is null)
        {
            return Visit.Nothing;
        }

        var holder = row.Body.Claim is null ? null : await index.FindHolderAsync(key, row.Body.Claim);
        if (holder is not null)
        {
            return Visit.Nothing;
        }

        // A claim keeps its tag when its record gives the key up, so the second look is what lets cleanup go first.
        return Suspect(JobCounts.GarbageIndexRows, row.Tag, seenLongAgo);
    }

    private async Task<Visit> AuditRecordAsync(RecordAddress address, Tag? seenLongAgo)
    {
        // The definition is read first: a record that is read later cannot be older than a build that had ended.
        var table = Idempotency.IsReceipt(address) ? null : await tables.GetAsync(address.Table);
        var view = await records.ViewAsync(address);
        if (view.Row is null)
        {
            return Visit.Nothing;
        }

        if (view.Content is not { } content)
        {
            return Suspect(JobCounts.Placeholders, view.Row.Tag, seenLongAgo);
        }

        // A receipt has no keys.
        if (table is null)
        {
            return Visit.Nothing;
        }

        // The build will free it.
        if (table.IsDropped && table.NeedsBuild && table.HasDropped(content))
        {
            return Visit.Nothing;
        }

        // A finding stands only if the record had those keys all along.
        var findings = await CheckKeysAsync(address, content);
        if (findings.Count > 0 && await HasChangedAsync(view))
        {
            throw Failure.Conflict();
        }

        // A record from a backup may be older than a key that is ready.
        if (content.AwaitsRepair || content.TableVersion < table.BuiltVersion)
        {
            findings.Add(JobCounts.AwaitingRepair);
        }

        return new Visit([JobCounts.Records, .. findings]);
    }

    /// <returns>One count for each key that a lookup would not lead to this record.</returns>
    private async Task<List<string>> CheckKeysAsync(RecordAddress address, Content content)
    {
        List<string> findings = [];
        var holders = await Branches.CollectAsync(content.Keys.Select(key => index.HolderBesideAsync(address, key)));
        foreach (var holder in holders)
        {
            if (holder is null)
            {
                findings.Add(JobCounts.MissingIndexRows);
            }
            else if (holder != address.Id)
            {
                findings.Add(JobCounts.DuplicateKeys);
            }
        }

        var marked = content.Unclaimed.Select(key => new KeyAddress(address, key));
        foreach (var lookup in await Branches.CollectAsync(marked.Select(index.LookUpAsync)))
        {
            if (lookup.Holder is not null && lookup.Holder.Address != address)
            {
                findings.Add(JobCounts.DuplicateKeys);
            }
        }

        return findings;
    }

    private async Task<bool> HasChangedAsync(RecordView before)
    {
        var now = await records.ViewAsync(before.Address);
        return now.Row?.Tag != before.Row?.Tag || now.Content?.ETag != before.Content?.ETag;
    }
}
