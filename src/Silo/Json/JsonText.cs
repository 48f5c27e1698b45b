using System.Buffers;
using System.Text.Encodings.Web;
using System.Text.Json;

namespace Uniqorn.Silo.Json;

/// <summary>Writes JSON as UTF-8.</summary>
internal static class JsonText
{
    /// <summary>For JSON that is never put into a page, so that text stays readable.</summary>
    private static readonly JsonWriterOptions Readable = new()
    {
        Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping,
    };

    public static ReadOnlyMemory<byte> Write(Action<Utf8JsonWriter> write)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(buffer, Readable))
        {
            write(json);
        }

        return buffer.WrittenMemory;
    }

    /// <summary>An object's properties, with their names in camel case.</summary>
    public static ReadOnlyMemory<byte> Serialize<T>(T value) =>
        Write(json => JsonSerializer.Serialize(json, value, JsonSerializerOptions.Web));
}
