using System.Text.Json;

namespace Uniqorn.Silo.Json;

/// <summary>Records as the HTTP API and an export spell them. A record's value goes out byte for byte.</summary>
internal static class RecordJson
{
    public static ReadOnlyMemory<byte> Of(StoredRecord record) => JsonText.Write(json => Write(json, record));

    public static ReadOnlyMemory<byte> OfPage(RecordPage page) => JsonText.Write(json => WritePage(json, page));

    /// <summary>The body of a create, and a line of an export.</summary>
    public static ReadOnlyMemory<byte> OfIdAndValue(string id, ReadOnlyMemory<byte> value) =>
        JsonText.Write(json => WriteIdAndValue(json, id, value.Span));

    public static StoredRecord Read(JsonElement record) => new(record.Text("id"), record.Text("etag"), record.Value());

    public static RecordPage ReadPage(JsonElement page)
    {
        var items = Array.ConvertAll(page.List("items"), Read);
        return new RecordPage(items, page.OptionalText("cursor"));
    }

    public static void Write(Utf8JsonWriter json, StoredRecord? record)
    {
        if (record is null)
        {
            json.WriteNullValue();
            return;
        }

        json.WriteStartObject();
        json.WriteString("id", record.Id);
        json.WriteString("etag", record.ETag);
        WriteValue(json, record.Value.Span);
        if (record.AwaitingRepair)
        {
            json.WriteBoolean("awaitingRepair", true);
        }

        json.WriteEndObject();
    }

    private static void WritePage(Utf8JsonWriter json, RecordPage page)
    {
        json.WriteStartObject();
        json.WriteStartArray("items");
        foreach (var record in page.Items)
        {
            Write(json, record);
        }

        json.WriteEndArray();
        json.WriteString("cursor", page.Cursor);
        json.WriteEndObject();
    }

    private static void WriteIdAndValue(Utf8JsonWriter json, string id, ReadOnlySpan<byte> value)
    {
        json.WriteStartObject();
        json.WriteString("id", id);
        WriteValue(json, value);
        json.WriteEndObject();
    }

    /// <summary>Writes the property "value" from JSON that has been checked.</summary>
    private static void WriteValue(Utf8JsonWriter json, ReadOnlySpan<byte> value)
    {
        json.WritePropertyName("value");
        json.WriteRawValue(value, skipInputValidation: true);
    }
}
