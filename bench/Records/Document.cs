using System.Text.Json;
using System.Text.Json.Serialization;

namespace Uniqorn.Bench.Records;

/// <summary>The paper's record: up to six keys, and 2 to 3 KB of random text that does not compress.</summary>
internal sealed record Document(
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? K0,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? K1,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? K2,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? K3,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? K4,
    [property: JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)] string? K5,
    string Text
)
{
    public static Document With(params string[] keys)
    {
        return new Document(Key(0), Key(1), Key(2), Key(3), Key(4), Key(5), Payloads.Text());

        string? Key(int position) => position < keys.Length ? keys[position] : null;
    }

    /// <summary>Uniqorn's client turns values into JSON and back, so the other sides do too.</summary>
    public static Document FromJson(ReadOnlySpan<byte> json) =>
        JsonSerializer.Deserialize<Document>(json, JsonSerializerOptions.Web)!;

    public byte[] ToJson() => JsonSerializer.SerializeToUtf8Bytes(this, JsonSerializerOptions.Web);

    /// <summary>Another value with the same keys.</summary>
    public Document WithOtherText() => this with { Text = Payloads.Text() };
}
