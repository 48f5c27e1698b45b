using System.Text.Json;

namespace Uniqorn.Calls;

/// <summary>
/// Gives the same bytes for JSON that differs only in its spaces, its escapes and the order of its properties. They are
/// not JSON, and serve only for fingerprints. Receipts store those, so the bytes must never change.
/// </summary>
internal static class JsonMeaning
{
    // More than a value within a batch can have.
    private const int MostLevels = 128;

    public static ReadOnlyMemory<byte> Of(ReadOnlyMemory<byte> json)
    {
        if (json.IsEmpty)
        {
            return json;
        }

        try
        {
            using var document = JsonDocument.Parse(json, new JsonDocumentOptions { MaxDepth = MostLevels });
            using var bytes = new MemoryStream(capacity: json.Length);
            using var writer = new BinaryWriter(bytes);
            Write(document.RootElement, writer);
            return bytes.GetBuffer().AsMemory(0, (int)bytes.Length);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            // It is not JSON, or not Unicode. Then only the same bytes are the same request.
            return json;
        }
    }

    private static void Write(JsonElement element, BinaryWriter writer)
    {
        writer.Write((byte)element.ValueKind);
        switch (element.ValueKind)
        {
            case JsonValueKind.Object:
                writer.Write(element.GetPropertyCount());
                foreach (var property in element.EnumerateObject().OrderBy(item => item.Name, StringComparer.Ordinal))
                {
                    writer.Write(property.Name);
                    Write(property.Value, writer);
                }

                break;
            case JsonValueKind.Array:
                writer.Write(element.GetArrayLength());
                foreach (var item in element.EnumerateArray())
                {
                    Write(item, writer);
                }

                break;
            default:
                // The text of a string, and a number as it is spelt.
                writer.Write(element.ToString());
                break;
        }
    }
}
