using System.Text.Json;

namespace Uniqorn.Silo.Json;

/// <summary>A table's definition as the HTTP API spells it. What is written can be read back.</summary>
internal static class TableJson
{
    public static TableDefinition Read(string name, JsonElement body)
    {
        body.CheckObject("A table's definition", "keys", "indexes", "onIndexOutage", "name");
        var keys = Array.ConvertAll(body.OptionalList("keys") ?? [], ReadKey);
        var indexes = body.OptionalList("indexes")?.Select(ReadIndex).ToArray();
        return new TableDefinition(name, keys) { OnIndexOutage = ReadOutagePolicy(body), Indexes = indexes };
    }

    public static object Of(TableDefinition table) => Of(table, violations: []);

    public static object Of(TableDefinition table, KeyViolation[] violations)
    {
        var json = new OrderedDictionary<string, object>
        {
            ["name"] = table.Name,
            ["keys"] = table.Keys.Select(key => OfKey(key, violations)),
        };

        // The command of version 0.1 refuses a definition with a property that it does not know.
        if (table.Indexes is { Length: > 0 } indexes)
        {
            json["indexes"] = indexes.Select(index => OfIndex(index, violations));
        }

        json["onIndexOutage"] = WordFor(table.OnIndexOutage);
        return json;
    }

    public static string WordFor<T>(T value)
        where T : struct, Enum => JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    private static OrderedDictionary<string, object> OfKey(KeyDefinition key, KeyViolation[] violations)
    {
        var json = OfRule(key.Name, key.Fields, key.Matches ?? [key.Match], key.Where);
        AddState(json, key.State, violations.Where(violation => violation.Key == key.Name));
        return json;
    }

    private static OrderedDictionary<string, object> OfIndex(IndexDefinition index, KeyViolation[] violations)
    {
        var json = OfRule(index.Name, index.Fields, index.Matches, index.Where);
        if (index.OrderBy is not null)
        {
            json["orderBy"] = new { field = index.OrderBy, @as = WordFor(index.OrderAs) };
        }

        AddState(json, index.State, violations.Where(violation => violation.Key == index.Name));
        return json;
    }

    private static OrderedDictionary<string, object> OfRule(
        string name,
        string[] fields,
        KeyMatch[] matches,
        string? where
    )
    {
        var json = new OrderedDictionary<string, object>
        {
            ["name"] = name,
            ["fields"] = fields,
            ["match"] = matches is [var only] ? WordFor(only) : Array.ConvertAll(matches, WordFor),
        };
        if (where is not null)
        {
            json["where"] = JsonElement.Parse(where);
        }

        return json;
    }

    private static void AddState(OrderedDictionary<string, object> json, KeyState state, IEnumerable<KeyViolation> own)
    {
        json["state"] = WordFor(state);
        json["violations"] = own.Select(violation => new { ids = violation.Ids });
    }

    private static KeyDefinition ReadKey(JsonElement key)
    {
        key.CheckObject("A key", "name", "fields", "match", "where", "state", "violations");
        var plain = new KeyDefinition(key.Text("name"), ReadFields(key.List("fields"))) { Where = ReadWhere(key) };
        var matches = ReadMatches(key);
        return matches is [var only] ? plain with { Match = only } : plain with { Matches = matches };
    }

    private static IndexDefinition ReadIndex(JsonElement index)
    {
        index.CheckObject("An index", "name", "fields", "match", "where", "orderBy", "state", "violations");
        var plain = new IndexDefinition(index.Text("name"), ReadFields(index.OptionalList("fields") ?? []))
        {
            Matches = ReadMatches(index),
            Where = ReadWhere(index),
        };
        if (!index.TryGetGiven("orderBy", out var order))
        {
            return plain;
        }

        order.CheckObject("An index's \"orderBy\"", "field", "as");
        return plain with { OrderBy = order.Text("field"), OrderAs = ReadOrderAs(order) };
    }

    private static string[] ReadFields(JsonElement[] fields) =>
        Array.ConvertAll(fields, field => field.AsText("A field"));

    private static string? ReadWhere(JsonElement rule) =>
        rule.TryGetGiven("where", out var filter) ? filter.GetRawText() : null;

    private static KeyMatch[] ReadMatches(JsonElement rule)
    {
        if (!rule.TryGetGiven("match", out var match))
        {
            return [KeyMatch.Exact];
        }

        JsonElement[] words = match.ValueKind is JsonValueKind.Array ? rule.List("match") : [match];
        return Array.ConvertAll(words, ReadMatch);
    }

    private static OrderAs ReadOrderAs(JsonElement order) =>
        order.OptionalText("as") switch
        {
            null or "text" => OrderAs.Text,
            "number" => OrderAs.Number,
            "time" => OrderAs.Time,
            _ => throw new InvalidRequestException("\"as\" must be \"text\", \"number\" or \"time\"."),
        };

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
