using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Tables;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Status;

/// <summary>The keys and indexes that do not hold, or not yet.</summary>
internal static class KeyFindings
{
    private const int MostCharactersShown = 80;
    private const int MostIdsShown = 3;

    /// <param name="unfinished">The tables that have a key or an index which is not ready.</param>
    /// <param name="violations">After an outage that a table has accepted, these are on keys that count as ready.</param>
    public static List<Finding> Of(IEnumerable<Table> unfinished, IEnumerable<Violation> violations)
    {
        var byKey = violations.ToLookup(violation => (violation.Table, violation.Key));
        List<Finding> findings = [.. byKey.Select(OfViolations)];
        foreach (var table in unfinished.Where(table => !table.IsDropped))
        {
            var others = table.Rules.Where(rule => !byKey.Contains((table.Name, rule.Name)));
            findings.AddRange(
                others.Where(rule => rule.State is not RuleState.Ready).Select(rule => OfState(table, rule))
            );
        }

        return findings;
    }

    /// <summary>What the records share, for each field of the key. Nobody is shown a secret in this way.</summary>
    public static string[] ValuesOf(Violation violation) =>
        [
            .. violation.Shared.Select(shared =>
                IdentitySecrets.MayBeAt(shared.Field) ? IdentitySecrets.Mask : shared.Text
            ),
        ];

    private static Finding OfViolations(IEnumerable<Violation> ofOneKey)
    {
        var first = ofOneKey.First();
        var others = ofOneKey.Count() > 1 ? " There are more." : "";
        if (first.Ids is [var only])
        {
            return new Finding(
                Finding.Alarm,
                "key",
                $"Key or index '{first.Key}' of table '{first.Table}' is violated: "
                    + $"it cannot take the value of record {Quote(only)}.{others}",
                "Change that record. The console's Violations page and 'uniqorn repair' list them all."
            );
        }

        var ids = string.Join(", ", first.Ids.Take(MostIdsShown).Select(Quote));
        var moreIds = first.Ids.Count > MostIdsShown ? " and others" : "";
        var value = string.Join(" + ", ValuesOf(first).Select(Quote));
        return new Finding(
            Finding.Alarm,
            "key",
            $"Key '{first.Key}' of table '{first.Table}' is violated: records {ids}{moreIds} share {value}.{others}",
            "Change or delete all but one. The console's Violations page and 'uniqorn repair' list them all."
        );
    }

    private static Finding OfState(Table table, KeyRule rule)
    {
        var subject = $"{rule.Label} of table '{table.Name}'";
        if (rule.State is RuleState.Violated)
        {
            const string Advice = "The console's Violations page and 'uniqorn repair' list the records.";
            return new Finding(Finding.Alarm, "key", $"{subject} is violated.", Advice);
        }

        return new Finding(Finding.Notice, "job", $"{subject} is being built.", "It becomes ready by itself.")
        {
            Job = "build",
        };
    }

    private static string Quote(string text)
    {
        var shown = string.Concat(text.EnumerateRunes().Take(MostCharactersShown));
        return shown.Length < text.Length ? $"'{shown}…'" : $"'{text}'";
    }
}
