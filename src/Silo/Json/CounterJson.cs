using System.Text.Json;

namespace Uniqorn.Silo.Json;

/// <summary>A counter and its changes as the HTTP API spells them.</summary>
internal static class CounterJson
{
    public static object Of(CounterState counter) =>
        new
        {
            name = counter.Name,
            value = counter.Value,
            min = counter.Min,
            max = counter.Max,
            rights = counter.Rights.ToDictionary(rights => rights.Region, OfRights),
        };

    public static CounterState Read(JsonElement counter)
    {
        var name = counter.Text("name");
        var value = counter.GetProperty("value").GetInt64();
        var min = counter.OptionalWhole("min");
        var max = counter.OptionalWhole("max");
        var regions = counter.GetProperty("rights").EnumerateObject();
        return new CounterState(name, value, min, max, [.. regions.Select(ReadRights)]);
    }

    public static CounterDefinition ReadDefinition(JsonElement body)
    {
        body.CheckObject("A counter's definition", "min", "max", "initial");
        var min = body.OptionalWhole("min");
        var max = body.OptionalWhole("max");
        var initial = body.OptionalWhole("initial");
        return new CounterDefinition(min, max, initial);
    }

    public static CounterChange ReadChange(JsonElement body, string counter, CounterChangeKind kind)
    {
        var amount = body.Whole("amount", least: 1);
        var scope = body.OptionalText("scope") switch
        {
            null or "global" => CounterScope.Global,
            "local" => CounterScope.Local,
            _ => throw new InvalidRequestException("\"scope\" must be \"local\" or \"global\"."),
        };
        return new CounterChange(counter, kind, amount, scope);
    }

    private static object OfRights(RegionRights rights) =>
        new { decrement = rights.Decrement, increment = rights.Increment };

    private static RegionRights ReadRights(JsonProperty region)
    {
        var rights = region.Value.Deserialize<RegionRights>(JsonSerializerOptions.Web)!;
        return rights with { Region = region.Name };
    }
}
