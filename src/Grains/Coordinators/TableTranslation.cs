using Uniqorn.Protocol.Keys;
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
        return Table.Define(definition.Name, definition.Keys.Select(ToRule), acceptsOutage);
    }

    public static TableDefinition ToDefinition(this Table table)
    {
        var policy = table.AcceptsOutage ? IndexOutagePolicy.Accept : IndexOutagePolicy.Refuse;
        return new TableDefinition(table.Name, [.. table.Rules.Select(ToDefinition)]) { OnIndexOutage = policy };
    }

    public static KeyAddress AddressOf(this Table table, KeyLookup? key)
    {
        Input.Require(key, "The key");
        Input.Require(key.Values, "The key's list of values");
        var values = Array.ConvertAll(key.Values, value => new KeyText(value.Text, value.IsNumber));
        return table.AddressOf(key.Name, values);
    }

    public static KeyRule ToRule(this KeyDefinition? key)
    {
        Input.Require(key, "A key's definition");
        var matches = Array.ConvertAll(key.Matches ?? [key.Match], ToFieldMatch);
        return new KeyRule(key.Name, key.Fields, matches, key.Where);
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
