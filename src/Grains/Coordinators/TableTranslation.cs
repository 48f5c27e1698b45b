using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Queries;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Grains.Coordinators;

/// <summary>Translates between the contract's messages on tables and the protocol's types.</summary>
internal static class TableTranslation
{
    public static Table ToTable(this TableDefinition? definition)
    {
        Input.Require(definition, "The table's definition");
        Input.Require(definition.Keys, "The list of keys");
        Input.RequireDefined(definition.OnIndexOutage);
        var acceptsOutage = definition.OnIndexOutage is IndexOutagePolicy.Accept;
        var keys = definition.Keys.Select(ToRule);
        var indexes = (definition.Indexes ?? []).Select(ToIndexRule);
        return Table.Define(definition.Name, keys.Concat(indexes), acceptsOutage);
    }

    public static TableDefinition ToDefinition(this Table table)
    {
        var policy = table.AcceptsOutage ? IndexOutagePolicy.Accept : IndexOutagePolicy.Refuse;
        return new TableDefinition(table.Name, [.. table.Keys.Select(ToDefinition)])
        {
            OnIndexOutage = policy,
            Indexes = [.. table.Indexes.Select(ToIndexDefinition)],
        };
    }

    public static KeyAddress AddressOf(this Table table, KeyLookup? key)
    {
        Input.Require(key, "The key");
        Input.Require(key.Values, "The key's list of values");
        return table.AddressOf(key.Name, Array.ConvertAll(key.Values, ToKeyText));
    }

    public static Query ToQuery(this IndexQuery query, Table table)
    {
        KeyText? from = query.From is { } lowest ? ToKeyText(lowest) : null;
        KeyText? to = query.To is { } limit ? ToKeyText(limit) : null;
        var values = Array.ConvertAll(query.Values, ToKeyText);
        return new Query(table, query.Index, values, new Bounds(from, to, query.Prefix), query.IsDescending);
    }

    public static KeyRule ToRule(this KeyDefinition? key)
    {
        Input.Require(key, "A key's definition");
        var matches = Array.ConvertAll(key.Matches ?? [key.Match], ToFieldMatch);
        return new KeyRule(key.Name, key.Fields, matches, key.Where);
    }

    private static KeyRule ToIndexRule(IndexDefinition? index)
    {
        Input.Require(index, "An index's definition");
        Input.Require(index.Fields, "An index's list of fields");
        Input.Require(index.Matches, "An index's list of matches");
        Input.RequireDefined(index.OrderAs);

        var matches = Array.ConvertAll(index.Matches, ToFieldMatch);
        var order = index.OrderBy is null ? null : new Ordering(index.Name, index.OrderBy, (OrderKind)index.OrderAs);
        return KeyRule.OfIndex(index.Name, index.Fields, matches, index.Where, order);
    }

    private static KeyText ToKeyText(KeyValue value) => new(value.Text, value.IsNumber);

    private static IndexDefinition ToIndexDefinition(KeyRule rule)
    {
        KeyMatch[] matches = [.. rule.Matches.Select(match => (KeyMatch)match)];
        var areAlike = matches.Distinct().Count() <= 1;
        return new IndexDefinition(rule.Name, [.. rule.Fields])
        {
            Matches = areAlike ? [matches.FirstOrDefault(KeyMatch.Exact)] : matches,
            Where = rule.Filter?.Json,
            OrderBy = rule.Order?.Field,
            OrderAs = (OrderAs)(rule.Order?.Kind ?? OrderKind.Text),
            State = (KeyState)rule.State,
        };
    }

    private static FieldMatch ToFieldMatch(KeyMatch match)
    {
        Input.RequireDefined(match);
        return (FieldMatch)match;
    }

    private static KeyDefinition ToDefinition(KeyRule rule)
    {
        KeyMatch[] matches = [.. rule.Matches.Select(match => (KeyMatch)match)];
        var areAlike = matches.Distinct().Count() == 1;
        return new KeyDefinition(rule.Name, [.. rule.Fields], areAlike ? matches[0] : KeyMatch.Exact)
        {
            State = (KeyState)rule.State,
            Matches = areAlike ? null : matches,
            Where = rule.Filter?.Json,
        };
    }
}
