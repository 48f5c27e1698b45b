using System.Buffers;
using System.Text.Encodings.Web;
using System.Text.Json;
using Microsoft.AspNetCore.Http;

namespace Uniqorn.Silo.Http;

/// <summary>Writes JSON replies. A record's value goes out byte for byte.</summary>
internal static class Replies
{
    /// <summary>For JSON that is never put into a page, so that text stays readable.</summary>
    public static readonly JsonWriterOptions Readable = new() { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };

    public static ReadOnlyMemory<byte> ToJson(Action<Utf8JsonWriter> write)
    {
        var buffer = new ArrayBufferWriter<byte>();
        using (var json = new Utf8JsonWriter(buffer, Readable))
        {
            write(json);
        }

        return buffer.WrittenMemory;
    }

    public static async Task ReplyAsync(this HttpContext context, int status, Action<Utf8JsonWriter> write, string contentType = "application/json")
    {
        var body = ToJson(write);
        (context.Response.StatusCode, context.Response.ContentType, context.Response.ContentLength) = (status, contentType, body.Length);
        await context.Response.Body.WriteAsync(body);
    }

    public static Task ReplyAsync<T>(this HttpContext context, int status, T value) =>
        context.ReplyAsync(status, json => JsonSerializer.Serialize(json, value, JsonSerializerOptions.Web), "application/json");

    public static Task ReplyAsync(this HttpContext context, int status, StoredRecord record)
    {
        context.Response.Headers.ETag = record.ETag;
        return context.ReplyAsync(status, json => json.WriteRecord(record));
    }

    public static void WriteRecords(this Utf8JsonWriter json, string name, IEnumerable<StoredRecord?> records)
    {
        json.WriteStartArray(name);
        foreach (var record in records)
        {
            json.WriteRecord(record);
        }

        json.WriteEndArray();
    }

    /// <summary>Writes the property "value" from JSON that has been checked.</summary>
    public static void WriteValue(this Utf8JsonWriter json, ReadOnlySpan<byte> value)
    {
        json.WritePropertyName("value");
        json.WriteRawValue(value, skipInputValidation: true);
    }

    public static void WriteRecord(this Utf8JsonWriter json, StoredRecord? record)
    {
        if (record is null)
        {
            json.WriteNullValue();
            return;
        }

        json.WriteStartObject();
        json.WriteString("id", record.Id);
        json.WriteString("etag", record.ETag);
        json.WriteValue(record.Value.Span);
        if (record.AwaitingRepair)
        {
            json.WriteBoolean("awaitingRepair", true);
        }

        json.WriteEndObject();
    }
}
