using System.Text.Json;

namespace Uniqorn.Silo.Http;

/// <summary>A table's definition as the HTTP API spells it. What is written can be read back.</summary>
internal static class TableJson
{
    public static TableDefinition Read(string name, JsonElement body)
    {
        body.AsObject("A table's definition", "keys", "onIndexOutage", "name");
        return new TableDefinition(name, Array.ConvertAll(body.OptionalList("keys") ?? [], ReadKey))
        {
            OnIndexOutage = body.OptionalText("onIndexOutage") switch
            {
                null or "refuse" => IndexOutagePolicy.Refuse,
                "accept" => IndexOutagePolicy.Accept,
                _ => throw new InvalidRequestException("\"onIndexOutage\" must be \"refuse\" or \"accept\"."),
            },
        };
    }

    public static object Of(TableDefinition table, KeyViolation[]? violations = null) => new
    {
        name = table.Name,
        keys = table.Keys.Select(key => new
        {
            name = key.Name,
            fields = key.Fields,
            match = key.Match is KeyMatch.IgnoreCase ? "ignore-case" : "exact",
            state = key.State.ToString().ToLowerInvariant(),
            violations = (violations ?? []).Where(violation => violation.Key == key.Name).Select(violation => new { ids = violation.Ids }),
        }),
        onIndexOutage = table.OnIndexOutage.ToString().ToLowerInvariant(),
    };

    private static KeyDefinition ReadKey(JsonElement key) => new(
        key.AsObject("A key", "name", "fields", "match", "state", "violations").Text("name"),
        Array.ConvertAll(key.List("fields"), field => field.AsText("A key's field")),
        key.OptionalText("match") switch
        {
            null or "exact" => KeyMatch.Exact,
            "ignore-case" => KeyMatch.IgnoreCase,
            _ => throw new InvalidRequestException("\"match\" must be \"exact\" or \"ignore-case\"."),
        });
}
