using System.Buffers;
using System.Runtime.InteropServices;
using System.Text.Encodings.Web;
using System.Text.Json;
using System.Text.Unicode;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Tables;

/// <summary>Record values: JSON in UTF-8, within the limits.</summary>
internal static class JsonValues
{
    public static JsonDocument Parse(ReadOnlyMemory<byte> value) => value.Length <= Limits.ValueBytes
        ? ParseEnvelope(value, levels: 0)
        : throw Failure.TooLarge($"A value may have at most {Limits.ValueBytes} bytes; this one has {value.Length}.");

    /// <summary>Parses JSON that holds values this many levels down.</summary>
    public static JsonDocument ParseEnvelope(ReadOnlyMemory<byte> value, int levels)
    {
        // A repeated property would let the server and a reader disagree on a key's value.
        var strict = new JsonDocumentOptions { MaxDepth = Limits.ValueDepth + levels, AllowDuplicateProperties = false };
        try
        {
            return Utf8.IsValid(value.Span) ? JsonDocument.Parse(value, strict) : throw Failure.Invalid("JSON must be in UTF-8; this has other bytes.");
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw Diagnose(value.Span, strict.MaxDepth);
        }
    }

    /// <summary>Applies a JSON Merge Patch (RFC 7386). Properties keep their order, and values their spelling.</summary>
    public static ReadOnlyMemory<byte> Merge(ReadOnlyMemory<byte> value, ReadOnlyMemory<byte> patch)
    {
        using var target = Parse(value);
        using var changes = Parse(patch);
        var merged = new ArrayBufferWriter<byte>();
        using (var writer = new Utf8JsonWriter(merged, new JsonWriterOptions { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping }))
        {
            WriteMerged(writer, target.RootElement, changes.RootElement);
        }

        return merged.WrittenMemory;
    }

    private static void WriteMerged(Utf8JsonWriter writer, JsonElement target, JsonElement patch)
    {
        if (patch.ValueKind != JsonValueKind.Object)
        {
            writer.WriteRawValue(JsonMarshal.GetRawUtf8Value(patch.ValueKind == JsonValueKind.Undefined ? target : patch), skipInputValidation: true);
            return;
        }

        var properties = new OrderedDictionary<string, (JsonElement Old, JsonElement Change)>();
        if (target.ValueKind == JsonValueKind.Object)
        {
            foreach (var property in target.EnumerateObject())
            {
                properties[property.Name] = (property.Value, default);
            }
        }

        foreach (var property in patch.EnumerateObject())
        {
            properties[property.Name] = (properties.GetValueOrDefault(property.Name).Old, property.Value);
        }

        writer.WriteStartObject();
        foreach (var (name, (old, change)) in properties.Where(property => property.Value.Change.ValueKind != JsonValueKind.Null))
        {
            writer.WritePropertyName(name);
            WriteMerged(writer, old, change);
        }

        writer.WriteEndObject();
    }

    // The parser's own message quotes the text, which may be personal data.
    private static FailureException Diagnose(ReadOnlySpan<byte> value, int depth)
    {
        var reader = new Utf8JsonReader(value, new JsonReaderOptions { MaxDepth = depth + 1 });
        try
        {
            while (reader.Read())
            {
                if (reader.CurrentDepth == depth && reader.TokenType is JsonTokenType.StartObject or JsonTokenType.StartArray)
                {
                    return Failure.TooLarge($"A value may be at most {Limits.ValueDepth} levels deep.");
                }
            }
        }
        catch (JsonException)
        {
            return Failure.Invalid($"The JSON is missing or malformed after byte {reader.BytesConsumed}.");
        }

        return Failure.Invalid("The JSON has an object whose property names repeat, or are not Unicode text. Give each property its own name.");
    }
}
