using System.Text.Json;

namespace Uniqorn.Silo.Json;

/// <summary>A table's definition as the HTTP API spells it. What is written can be read back.</summary>
internal static class TableJson
{
    public static TableDefinition Read(string name, JsonElement body)
    {
        body.CheckObject("A table's definition", "keys", "onIndexOutage", "name");
        var keys = Array.ConvertAll(body.OptionalList("keys") ?? [], ReadKey);
        return new TableDefinition(name, keys) { OnIndexOutage = ReadOutagePolicy(body) };
    }

    public static object Of(TableDefinition table) => Of(table, violations: []);

    public static object Of(TableDefinition table, KeyViolation[] violations) =>
        new
        {
            name = table.Name,
            keys = table.Keys.Select(key => OfKey(key, violations)),
            onIndexOutage = table.OnIndexOutage.ToString().ToLowerInvariant(),
        };

    private static object OfKey(KeyDefinition key, KeyViolation[] violations)
    {
        var own = violations.Where(violation => violation.Key == key.Name);
        return new
        {
            name = key.Name,
            fields = key.Fields,
            match = key.Match is KeyMatch.IgnoreCase ? "ignore-case" : "exact",
            state = key.State.ToString().ToLowerInvariant(),
            violations = own.Select(violation => new { ids = violation.Ids }),
        };
    }

    private static KeyDefinition ReadKey(JsonElement key)
    {
        key.CheckObject("A key", "name", "fields", "match", "state", "violations");
        var name = key.Text("name");
        var fields = Array.ConvertAll(key.List("fields"), field => field.AsText("A key's field"));
        return new KeyDefinition(name, fields, ReadMatch(key));
    }

    private static KeyMatch ReadMatch(JsonElement key) =>
        key.OptionalText("match") switch
        {
            null or "exact" => KeyMatch.Exact,
            "ignore-case" => KeyMatch.IgnoreCase,
            _ => throw new InvalidRequestException("\"match\" must be \"exact\" or \"ignore-case\"."),
        };

    private static IndexOutagePolicy ReadOutagePolicy(JsonElement table) =>
        table.OptionalText("onIndexOutage") switch
        {
            null or "refuse" => IndexOutagePolicy.Refuse,
            "accept" => IndexOutagePolicy.Accept,
            _ => throw new InvalidRequestException("\"onIndexOutage\" must be \"refuse\" or \"accept\"."),
        };
}
