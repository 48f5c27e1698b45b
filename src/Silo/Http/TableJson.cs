using System.Text.Json;

namespace Uniqorn.Silo.Http;

/// <summary>A table's definition as the HTTP API spells it. What is written can be read back.</summary>
internal static class TableJson
{
    public static TableDefinition Read(string name, JsonElement body)
    {
        body.AsObject("A table's definition", "keys", "onIndexOutage", "name");
        if (body.OptionalText("onIndexOutage") is not (null or "refuse"))
        {
            throw new InvalidRequestException("\"onIndexOutage\" must be \"refuse\".");
        }

        return new TableDefinition(name, Array.ConvertAll(body.OptionalList("keys") ?? [], ReadKey));
    }

    public static void Write(Utf8JsonWriter json, TableDefinition table) => JsonSerializer.Serialize(json, new
    {
        name = table.Name,
        keys = table.Keys.Select(key => new { name = key.Name, fields = key.Fields, match = key.Match is KeyMatch.IgnoreCase ? "ignore-case" : "exact", state = "ready" }),
        onIndexOutage = "refuse",
    });

    private static KeyDefinition ReadKey(JsonElement key) => new(
        key.AsObject("A key", "name", "fields", "match", "state").Text("name"),
        Array.ConvertAll(key.List("fields"), field => field.AsText("A key's field")),
        key.OptionalText("match") switch
        {
            null or "exact" => KeyMatch.Exact,
            "ignore-case" => KeyMatch.IgnoreCase,
            _ => throw new InvalidRequestException("\"match\" must be \"exact\" or \"ignore-case\"."),
        });
}
