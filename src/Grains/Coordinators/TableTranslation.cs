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
        return Table.Define(definition.Name, definition.Keys.Select(ToKey), acceptsOutage);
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

    private static (string Name, IReadOnlyList<string> Fields, bool IgnoreCase) ToKey(KeyDefinition? key)
    {
        Input.Require(key, "A key's definition");
        Input.RequireDefined(key.Match);
        return (key.Name, key.Fields, key.Match is KeyMatch.IgnoreCase);
    }

    private static KeyDefinition ToDefinition(KeyRule rule)
    {
        var match = rule.IgnoreCase ? KeyMatch.IgnoreCase : KeyMatch.Exact;
        return new KeyDefinition(rule.Name, [.. rule.Fields], match) { State = (KeyState)rule.State };
    }
}
