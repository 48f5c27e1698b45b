using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Export;

internal static class JsonLinesExport
{
    private const int BufferBytes = 64 * 1024;

    public static async Task WriteAsync(IAsyncEnumerable<StoredRecord> records, Stream output)
    {
        var buffered = new BufferedStream(output, BufferBytes);
        await foreach (var record in records)
        {
            var line = RecordJson.OfIdAndValue(record.Id, OnOneLine(record.Value));
            buffered.Write(line.Span);
            buffered.WriteByte((byte)'\n');
        }

        await buffered.FlushAsync();
    }

    /// <summary>In JSON a raw line break can only be white space.</summary>
    private static byte[] OnOneLine(ReadOnlyMemory<byte> json)
    {
        var copy = json.ToArray();
        copy.AsSpan().Replace((byte)'\n', (byte)' ');
        copy.AsSpan().Replace((byte)'\r', (byte)' ');
        return copy;
    }
}
