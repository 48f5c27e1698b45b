using System.Buffers;
using System.Runtime.InteropServices;
using System.Text.Encodings.Web;
using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Tables;

/// <summary>JSON Merge Patch (RFC 7386). Properties keep their order, and values their spelling.</summary>
internal static class MergePatch
{
    /// <summary>
    /// By the standard, a patch that is no object replaces the whole value. A JSON Patch that was sent by mistake would
    /// wipe the record.
    /// </summary>
    public static void Check(ReadOnlyMemory<byte> patch)
    {
        using var changes = JsonValues.Parse(patch);
        if (changes.RootElement.ValueKind is not JsonValueKind.Object)
        {
            throw Failure.Invalid(
                "A patch must be a JSON Merge Patch: an object with the fields to change. "
                    + "To give the record a whole new value, replace it (PUT)."
            );
        }
    }

    public static ReadOnlyMemory<byte> Apply(ReadOnlyMemory<byte> value, ReadOnlyMemory<byte> patch)
    {
        using var target = JsonValues.Parse(value);
        using var changes = JsonValues.Parse(patch);
        var merged = new ArrayBufferWriter<byte>();
        var options = new JsonWriterOptions { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
        using (var writer = new Utf8JsonWriter(merged, options))
        {
            WriteMerged(writer, target.RootElement, changes.RootElement);
        }

        return merged.WrittenMemory;
    }

    /// <summary>An undefined element stands for a property that the target or the patch does not have.</summary>
    private static void WriteMerged(Utf8JsonWriter writer, JsonElement target, JsonElement patch)
    {
        if (patch.ValueKind != JsonValueKind.Object)
        {
            var winner = patch.ValueKind == JsonValueKind.Undefined ? target : patch;
            writer.WriteRawValue(JsonMarshal.GetRawUtf8Value(winner), skipInputValidation: true);
            return;
        }

        writer.WriteStartObject();
        foreach (var (name, property) in PropertiesOf(target, patch))
        {
            var isRemoved = property.Change.ValueKind == JsonValueKind.Null;
            if (!isRemoved)
            {
                writer.WritePropertyName(name);
                WriteMerged(writer, property.Old, property.Change);
            }
        }

        writer.WriteEndObject();
    }

    /// <summary>The target's properties, and then those that the patch adds.</summary>
    private static OrderedDictionary<string, Property> PropertiesOf(JsonElement target, JsonElement patch)
    {
        OrderedDictionary<string, Property> properties = [];
        if (target.ValueKind == JsonValueKind.Object)
        {
            foreach (var old in target.EnumerateObject())
            {
                properties[old.Name] = new Property(old.Value, Change: default);
            }
        }

        foreach (var change in patch.EnumerateObject())
        {
            var old = properties.GetValueOrDefault(change.Name).Old;
            properties[change.Name] = new Property(old, change.Value);
        }

        return properties;
    }

    private readonly record struct Property(JsonElement Old, JsonElement Change);
}
