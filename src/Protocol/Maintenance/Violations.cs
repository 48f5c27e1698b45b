using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>
/// Records that share a value of a key, its holder first; or one record whose value the key cannot be derived from.
/// </summary>
internal sealed record Violation(string Table, string Key, List<string> Ids)
{
    /// <summary>The value that they share, as the key compares it. Empty for one record alone.</summary>
    public SharedField[] Shared { get; init; } = [];
}

internal readonly record struct SharedField(string Field, string Text);

/// <summary>
/// Reads the repair marks. No report is stored, so a violation is gone as soon as a record is mended.
/// </summary>
internal sealed class Violations(Rows rows, RecordRows records, KeyIndex index, TableCatalog tables)
{
    /// <summary>The violations among the first marked records, of one table or of all.</summary>
    public async Task<IReadOnlyList<Violation>> ListAsync(string? table, int limit)
    {
        List<Finding> findings = [];
        await foreach (var views in MarkedAsync(table))
        {
            findings.AddRange(await FindAmongAsync(views));
            if (findings.Count >= limit)
            {
                break;
            }
        }

        return Group(findings.Take(limit));
    }

    /// <summary>Ends a build, or lifts "violated" from the keys that no record has marked any more.</summary>
    /// <param name="name">The table.</param>
    /// <param name="built">
    /// The version that was published before a pass that has since visited every record; null if there was none.
    /// </param>
    public async Task SettleAsync(string name, int? built)
    {
        // A key that is settled by another build meanwhile may have marks that this listing passed too early.
        var before = await tables.ReadAsync(name);
        var visited = before.Rules.Where(HasVisitedAll).Select(rule => rule.Number).ToHashSet();
        var marked = await FindMarkedNumbersAsync(name, sought: visited);
        await tables.ChangeAsync(name, table => Settled(table!));

        bool HasVisitedAll(KeyRule rule)
        {
            var isBuiltNow = rule.State is RuleState.Building && before.Version == built;
            return isBuiltNow || rule.State is RuleState.Violated;
        }

        Table Settled(Table table)
        {
            var builtVersion = Math.Max(table.BuiltVersion, built ?? 0);
            return table with { BuiltVersion = builtVersion, Rules = [.. table.Rules.Select(SettledRule)] };
        }

        KeyRule SettledRule(KeyRule rule)
        {
            if (rule.State is RuleState.Ready || !visited.Contains(rule.Number))
            {
                return rule;
            }

            return rule with
            {
                State = marked.Contains(rule.Number) ? RuleState.Violated : RuleState.Ready,
            };
        }
    }

    /// <summary>
    /// The records that clash on one value are one violation. A record without a derivable value is one of its own.
    /// </summary>
    private static List<Violation> Group(IEnumerable<Finding> findings)
    {
        List<Violation> violations = [];
        Dictionary<KeyAddress, Violation> clashes = [];
        foreach (var (mark, keyName, holder, shared) in findings)
        {
            if (holder is null)
            {
                violations.Add(new Violation(mark.Key.Table, keyName, [mark.Id]));
                continue;
            }

            if (!clashes.TryGetValue(mark.Key, out var clash))
            {
                clash = new Violation(mark.Key.Table, keyName, [holder]) { Shared = shared };
                clashes.Add(mark.Key, clash);
                violations.Add(clash);
            }

            clash.Ids.Add(mark.Id);
        }

        return violations;
    }

    /// <summary>A key is a digest, so its texts are found by deriving the record's keys again.</summary>
    private static SharedField[] FieldsOf(Mark mark, KeyRule rule)
    {
        using var value = JsonValues.Parse(mark.Value);
        var texts = rule.ValuesOf(value.RootElement).Find(texts => Key.Of(rule.Number, texts) == mark.Key.Key);
        return [.. rule.Fields.Zip(texts ?? [], (field, text) => new SharedField(field, text))];
    }

    private static IEnumerable<Mark> MarksOf(RecordView view)
    {
        if (view.Content is not { } content)
        {
            return [];
        }

        return content.Unclaimed.Select(key => new Mark(
            view.Address.Id,
            new KeyAddress(view.Address, key),
            content.Value
        ));
    }

    private async Task<List<Finding>> FindAmongAsync(RecordView[] views)
    {
        Mark[] marks = [.. views.SelectMany(MarksOf)];
        var holders = await Branches.CollectAsync(marks.Select(OtherHolderAsync));
        List<Finding> findings = [];
        foreach (var (mark, holder) in marks.Zip(holders))
        {
            // A mark whose key is free only waits for its claim.
            var isViolation = holder is not null || mark.Key.Key.IsUnderivable;
            var rule = isViolation ? await RuleOfAsync(mark.Key) : null;
            if (rule is not null)
            {
                // The record's value is not kept: a thousand of them could take a gigabyte.
                var shared = holder is null ? [] : FieldsOf(mark, rule);
                findings.Add(new Finding(mark with { Value = default }, rule.Name, holder, shared));
            }
        }

        return findings;
    }

    /// <returns>The id of another record that holds the marked key, if there is one.</returns>
    private async Task<string?> OtherHolderAsync(Mark mark)
    {
        if (mark.Key.Key.IsUnderivable)
        {
            return null;
        }

        var lookup = await index.LookUpAsync(mark.Key);
        var holder = lookup.Holder?.Address.Id;
        return holder == mark.Id ? null : holder;
    }

    /// <returns>Null if the key has been dropped.</returns>
    private async Task<KeyRule?> RuleOfAsync(KeyAddress key)
    {
        var known = await tables.GetAsync(key.Table);
        if (known.RuleOf(key.Key) is { } rule)
        {
            return rule;
        }

        var current = await tables.ReadAsync(key.Table);
        return current.RuleOf(key.Key);
    }

    /// <summary>
    /// The numbers of the keys that records have marked. It stops once it has met all that are sought.
    /// </summary>
    private async Task<HashSet<int>> FindMarkedNumbersAsync(string table, HashSet<int> sought)
    {
        HashSet<int> marked = [];
        await foreach (var views in MarkedAsync(table))
        {
            var keys = views.SelectMany(view => view.Row?.Body.MarkedKeys() ?? []);
            marked.UnionWith(keys.Select(key => key.Number));
            if (marked.IsSupersetOf(sought))
            {
                break;
            }
        }

        return marked;
    }

    private async IAsyncEnumerable<RecordView[]> MarkedAsync(string? table)
    {
        await foreach (var page in rows.ScanAllAsync(RowRange.Of(RowKind.Record, table), Term.Marked))
        {
            yield return await Branches.CollectAsync(page.Select(row => records.ViewAsync(RecordAddress.Of(row))));
        }
    }

    /// <summary>A key that a record has and has not claimed.</summary>
    private readonly record struct Mark(string Id, KeyAddress Key, ReadOnlyMemory<byte> Value);

    /// <summary>A mark that repair cannot lift, and the key's holder; null if the key cannot be derived.</summary>
    private readonly record struct Finding(Mark Mark, string KeyName, string? Holder, SharedField[] Shared);
}
