using Uniqorn.Silo.Http;

namespace Uniqorn.Silo.Export;

internal static class JsonLinesExport
{
    public static async Task WriteAsync(IAsyncEnumerable<StoredRecord> records, Stream output)
    {
        var buffered = new BufferedStream(output, 64 * 1024);
        await foreach (var record in records)
        {
            // In JSON a raw line break can only be white space.
            var value = record.Value.ToArray();
            value.AsSpan().Replace((byte)'\n', (byte)' ');
            value.AsSpan().Replace((byte)'\r', (byte)' ');
            buffered.Write(Replies.ToJson(json =>
            {
                json.WriteStartObject();
                json.WriteString("id", record.Id);
                json.WriteValue(value);
                json.WriteEndObject();
            }).Span);
            buffered.WriteByte((byte)'\n');
        }

        await buffered.FlushAsync();
    }
}
