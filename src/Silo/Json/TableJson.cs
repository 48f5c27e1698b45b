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

    public static string WordFor(KeyMatch match) => JsonNamingPolicy.KebabCaseLower.ConvertName(match.ToString());

    private static OrderedDictionary<string, object> OfKey(KeyDefinition key, KeyViolation[] violations)
    {
        var json = new OrderedDictionary<string, object>
        {
            ["name"] = key.Name,
            ["fields"] = key.Fields,
            ["match"] = key.Matches is null ? WordFor(key.Match) : Array.ConvertAll(key.Matches, WordFor),
        };
        if (key.Where is not null)
        {
            json["where"] = JsonElement.Parse(key.Where);
        }

        var own = violations.Where(violation => violation.Key == key.Name);
        json["state"] = key.State.ToString().ToLowerInvariant();
        json["violations"] = own.Select(violation => new { ids = violation.Ids });
        return json;
    }

    private static KeyDefinition ReadKey(JsonElement key)
    {
        key.CheckObject("A key", "name", "fields", "match", "where", "state", "violations");
        var name = key.Text("name");
        var fields = Array.ConvertAll(key.List("fields"), field => field.AsText("A key's field"));
        var where = key.TryGetGiven("where", out var filter) ? filter.GetRawText() : null;
        var plain = new KeyDefinition(name, fields) { Where = where };
        if (!key.TryGetGiven("match", out var match))
        {
            return plain;
        }

        if (match.ValueKind is JsonValueKind.Array)
        {
            return plain with { Matches = Array.ConvertAll(key.List("match"), ReadMatch) };
        }

        return plain with
        {
            Match = ReadMatch(match),
        };
    }

    private static KeyMatch ReadMatch(JsonElement word) =>
        word.AsText("A match") switch
        {
            "exact" => KeyMatch.Exact,
            "ignore-case" => KeyMatch.IgnoreCase,
            "time" => KeyMatch.Time,
            _ => throw new InvalidRequestException(
                "\"match\" must be \"exact\", \"ignore-case\" or \"time\", or a list with one of those for each field."
            ),
        };

    private static IndexOutagePolicy ReadOutagePolicy(JsonElement table) =>
        table.OptionalText("onIndexOutage") switch
        {
            null or "refuse" => IndexOutagePolicy.Refuse,
            "accept" => IndexOutagePolicy.Accept,
            _ => throw new InvalidRequestException("\"onIndexOutage\" must be \"refuse\" or \"accept\"."),
        };
}
