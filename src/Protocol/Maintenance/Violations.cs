using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Records that share a value of a key, its holder first; or one record whose value the key cannot be derived from.</summary>
internal sealed record Violation(string Table, string Key, IReadOnlyList<string> Ids);

/// <summary>Reads the repair marks. No report is stored, so a violation is gone as soon as a record is mended.</summary>
internal sealed class Violations(Rows rows, RecordRows records, KeyIndex index, TableCatalog tables)
{
    /// <summary>The violations among the first marked records, of one table or of all.</summary>
    public async Task<IReadOnlyList<Violation>> ListAsync(string? table, int limit)
    {
        OrderedDictionary<(KeyAddress, string?), (string Name, List<string> Ids)> found = [];
        var listed = 0;
        await foreach (var views in MarkedAsync(table))
        {
            var marks = views.SelectMany(view => view.Content?.Unclaimed ?? [], (view, key) => (view.Address.Id, Key: new KeyAddress(view.Address.Table, key))).ToArray();
            foreach (var ((id, key), holder) in marks.Zip(await Branches.CollectAsync(marks.Select(mark => HolderAsync(mark.Id, mark.Key)))))
            {
                if (holder is not null && ((await tables.GetAsync(key.Table)).RuleOf(key.Key) ?? (await tables.ReadAsync(key.Table)).RuleOf(key.Key)) is { } rule && listed++ < limit)
                {
                    var group = (key, holder == id ? id : null);
                    found.TryAdd(group, (rule.Name, holder == id ? [] : [holder]));
                    found[group].Ids.Add(id);
                }
            }

            if (listed >= limit)
            {
                break;
            }
        }

        return [.. found.Select(violation => new Violation(violation.Key.Item1.Table, violation.Value.Name, violation.Value.Ids))];
    }

    /// <summary>Ends a build, or lifts "violated" from the keys that no record has marked any more.</summary>
    /// <param name="name">The table.</param>
    /// <param name="built">The version that was published before a pass that has since visited every record; null if there was none.</param>
    public async Task SettleAsync(string name, int? built)
    {
        // A key that is settled by another build meanwhile may have marks that this listing passed too early.
        var before = await tables.ReadAsync(name);
        var visited = before.Rules.Where(rule => rule.State is RuleState.Violated || (rule.State is RuleState.Building && before.Version == built)).Select(rule => rule.Number).ToHashSet();
        HashSet<int> marked = [];
        await foreach (var views in MarkedAsync(name))
        {
            marked.UnionWith(views.SelectMany(view => view.Row?.Body.Keys(onlyMarked: true) ?? []).Select(key => key.Number));
            if (marked.IsSupersetOf(visited))
            {
                break;
            }
        }

        await tables.ChangeAsync(name, table => table! with
        {
            BuiltVersion = Math.Max(table.BuiltVersion, built ?? 0),
            Rules = [.. table.Rules.Select(rule =>
                rule.State is RuleState.Ready || !visited.Contains(rule.Number) ? rule : rule with { State = marked.Contains(rule.Number) ? RuleState.Violated : RuleState.Ready })],
        });
    }

    /// <summary>The other record that holds a marked key, or the record itself if the mark is for an underivable key.</summary>
    private async Task<string?> HolderAsync(string id, KeyAddress key) => key.Key == Key.Underivable(key.Key.Number)
        ? id
        : (await index.LookUpAsync(key)).Holder?.Address.Id is { } holder && holder != id ? holder : null;

    private async IAsyncEnumerable<RecordView[]> MarkedAsync(string? table)
    {
        var start = table is null ? RowKey.StartOf(RowKind.Record) : RowKey.Of(RowKind.Record, table);
        await foreach (var page in rows.ScanAllAsync(start, table is null ? RowKey.EndOf(RowKind.Record) : start.EndOfName, Term.Marked))
        {
            yield return await Branches.CollectAsync(page.Select(row => records.ViewAsync(RecordAddress.Of(row))));
        }
    }
}
