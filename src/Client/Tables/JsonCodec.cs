using System.Text.Json;
using System.Text.Json.Serialization;
using Uniqorn.Calls;

namespace Uniqorn.Tables;

/// <summary>Turns the caller's objects into JSON and back.</summary>
internal sealed class JsonCodec
{
    private readonly JsonSerializerOptions keepingNulls;

    public JsonCodec(JsonSerializerOptions options)
    {
        Options = new JsonSerializerOptions(options);
        Options.MakeReadOnly(populateMissingResolver: true);
        keepingNulls = new JsonSerializerOptions(Options) { DefaultIgnoreCondition = JsonIgnoreCondition.Never };
    }

    public JsonSerializerOptions Options { get; }

    public byte[] ToJson<T>(T value) => JsonSerializer.SerializeToUtf8Bytes(value, Options);

    public T FromJson<T>(ReadOnlyMemory<byte> json) => JsonSerializer.Deserialize<T>(json.Span, Options)!;

    public byte[] ToPatch(object changes)
    {
        // By the standard, a patch that is not an object replaces the whole value: JSON text in a string would wipe the record.
        var patch = JsonSerializer.SerializeToUtf8Bytes(changes, keepingNulls);
        return patch is [(byte)'{', ..] ? patch : throw new InvalidRequestException("A patch must be an object with the fields to change, such as new { Balance = 7 }.");
    }

    public Record<T>? ToRecord<T>(StoredRecord? record) => record is null ? null : new Record<T>(record.Id, record.ETag, FromJson<T>(record.Value)) { AwaitingRepair = record.AwaitingRepair };

    public KeyLookup ToLookup(string key, object value)
    {
        if (value is string text)
        {
            return new KeyLookup(key, [new KeyValue(text.Whole())]);
        }

        var element = JsonSerializer.SerializeToElement(value, Options);
        return new KeyLookup(key, element.ValueKind is JsonValueKind.Array ? [.. element.EnumerateArray().Select(ToKeyValue)] : [ToKeyValue(element)]);
    }

    private static KeyValue ToKeyValue(JsonElement element) => element.ValueKind switch
    {
        JsonValueKind.String => new KeyValue(element.GetString()!),
        JsonValueKind.Number or JsonValueKind.True or JsonValueKind.False => new KeyValue(element.GetRawText(), element.ValueKind is JsonValueKind.Number),
        _ => throw new InvalidRequestException("A key's value must be text, a number, true or false; for a composite key, an array of those."),
    };
}
