using System.Diagnostics.CodeAnalysis;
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
        var patch = JsonSerializer.SerializeToUtf8Bytes(changes, keepingNulls);

        // By the standard, a patch that is not an object replaces the whole value: JSON text in a string would wipe the
        // record.
        var isObject = patch.AsSpan().StartsWith((byte)'{');
        if (!isObject)
        {
            throw new InvalidRequestException(
                "A patch must be an object with the fields to change, such as new { Balance = 7 }."
            );
        }

        return patch;
    }

    [return: NotNullIfNotNull(nameof(record))]
    public Record<T>? ToRecord<T>(StoredRecord? record)
    {
        if (record is null)
        {
            return null;
        }

        var value = FromJson<T>(record.Value);
        return new Record<T>(record.Id, record.ETag, value) { AwaitingRepair = record.AwaitingRepair };
    }

    public KeyLookup ToLookup(string key, object value)
    {
        if (value is string text)
        {
            return new KeyLookup(key, [new KeyValue(text.Whole())]);
        }

        var element = JsonSerializer.SerializeToElement(value, Options);
        if (element.ValueKind is JsonValueKind.Array)
        {
            return new KeyLookup(key, [.. element.EnumerateArray().Select(ToKeyValue)]);
        }

        return new KeyLookup(key, [ToKeyValue(element)]);
    }

    private static KeyValue ToKeyValue(JsonElement element) =>
        element.ValueKind switch
        {
            JsonValueKind.String => new KeyValue(element.GetString()!),
            JsonValueKind.Number => new KeyValue(element.GetRawText(), IsNumber: true),
            JsonValueKind.True or JsonValueKind.False => new KeyValue(element.GetRawText()),
            _ => throw new InvalidRequestException(
                "A key's value must be text, a number, true or false; for a composite key, an array of those."
            ),
        };
}
