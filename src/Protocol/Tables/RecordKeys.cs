using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Protocol.Tables;

/// <summary>The keys and entries that a table's definition gives a record. Each kind has its own 64 places.</summary>
internal static class RecordKeys
{
    /// <summary>Checks a value, and derives its keys in the order of their definitions, and then its entries.</summary>
    /// <param name="table">The definition.</param>
    /// <param name="value">The value.</param>
    /// <param name="patched">For the result of a patch, the record before it.</param>
    public static Key[] KeysOf(this Table table, ReadOnlyMemory<byte> value, Content? patched = null)
    {
        using var document = JsonValues.Parse(value);
        var misspellings = FindMisspellings(table, table.Rules, document.RootElement);
        if (misspellings.Count > 0 && patched is not null)
        {
            // A patch does not fail for what the record had already.
            using var old = JsonValues.Parse(patched.Value);
            misspellings.RemoveAll(FindMisspellings(table, table.Rules, old.RootElement).Contains);
        }

        if (misspellings.Count > 0)
        {
            throw Failure.Invalid(misspellings[0]);
        }

        var keys = table.Keys.SelectMany(rule => rule.KeysOf(document.RootElement));
        var entries = table.Indexes.SelectMany(rule => rule.KeysOf(document.RootElement));
        return [.. AtMost(Limits.KeysPerRecord, keys), .. AtMost(Limits.KeysPerRecord, entries)];
    }

    /// <summary>
    /// The same record under this version: without dropped keys, and with a repair mark for each added one.
    /// </summary>
    public static Content Upgrade(this Table table, Content content)
    {
        if (content.TableVersion >= table.Version)
        {
            return content;
        }

        // What the record has of the keys that stay is kept as it is. Only the other keys compete for the room.
        using var document = JsonValues.Parse(content.Value);
        List<Key> keys = [.. content.AllKeys().Where(key => !key.IsUnderivable && table.RuleOf(key) is not null)];
        var kept = keys.Select(key => key.Number).ToHashSet();
        foreach (var rule in table.Rules.Where(rule => !kept.Contains(rule.Number)).OrderBy(rule => rule.Number))
        {
            var taken = keys.Count(key => table.RuleOf(key)!.IsIndex == rule.IsIndex);
            var room = Math.Max(Limits.KeysPerRecord - taken, 0);
            var derived = TryDerive(table, rule, document.RootElement, room);
            keys.AddRange(derived ?? [Key.Underivable(rule.Number)]);
        }

        var upgraded = content with { TableVersion = table.Version };
        return upgraded.WithKeys([.. keys], isUnclaimed: key => !content.Holds(key));
    }

    /// <returns>Null if the key cannot guard this stored value.</returns>
    private static Key[]? TryDerive(Table table, KeyRule rule, JsonElement value, int room)
    {
        // A key that is ready has been through this record before.
        if (rule.State is not RuleState.Ready && FindMisspellings(table, [rule], value).Count > 0)
        {
            return null;
        }

        try
        {
            return AtMost(room, rule.KeysOf(value));
        }
        catch (FailureException)
        {
            return null;
        }
    }

    private static List<string> FindMisspellings(Table table, IReadOnlyList<KeyRule> rules, JsonElement value)
    {
        Predicate<string> isNamedByKey = step => table.Rules.Any(rule => rule.HasStep(step));
        List<string> problems = [];
        foreach (var rule in rules)
        {
            rule.FindMisspellings(value, isNamedByKey, problems);
        }

        return problems;
    }

    private static Key[] AtMost(int most, IEnumerable<Key> keys)
    {
        var taken = keys.Take(most + 1).ToArray();
        if (taken.Length > most)
        {
            var what = taken[0].IsEntry ? "index entries" : "keys";
            throw Failure.TooLarge(
                $"A record may hold at most {Limits.KeysPerRecord} {what}, counting each element of an array."
            );
        }

        return taken;
    }
}
