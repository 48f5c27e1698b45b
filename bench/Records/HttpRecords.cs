using System.Net;
using System.Text;

namespace Uniqorn.Bench.Records;

/// <summary>Uniqorn, through its HTTP API.</summary>
internal sealed class HttpRecords(HttpClient http) : IRecords
{
    private static ReadOnlySpan<byte> StartOfValue => "\"value\":"u8;

    public async Task<bool> CreateAsync(string id, string[] keys, byte[] value)
    {
        var head = Encoding.UTF8.GetBytes($"{{\"id\":\"{id}\",\"value\":");
        var reply = await SendAsync(HttpMethod.Post, "records", [.. head, .. value, .. "}"u8]);
        return reply is not null;
    }

    public async Task<VersionedValue?> GetAsync(string id)
    {
        if (await SendAsync(HttpMethod.Get, $"records/{id}") is not { } reply)
        {
            return null;
        }

        // The value is the last field of the body, so only the closing brace follows it.
        var start = reply.Body.AsSpan().IndexOf(StartOfValue) + StartOfValue.Length;
        var eTag = reply.ETag ?? throw new InvalidOperationException("A record came without its ETag.");
        return new VersionedValue(eTag, reply.Body.AsMemory(start..^1));
    }

    public async Task<bool> ReplaceAsync(string id, string version, string[]? keys, byte[] value)
    {
        byte[] body = [.. "{\"value\":"u8, .. value, .. "}"u8];
        var reply = await SendAsync(HttpMethod.Put, $"records/{id}", body, version);
        return reply is not null;
    }

    public async Task<bool> FindAsync(string key)
    {
        var reply = await SendAsync(HttpMethod.Get, $"keys/k0?value={key}");
        return reply is not null;
    }

    public async Task<bool> DeleteAsync(string key)
    {
        var reply = await SendAsync(HttpMethod.Delete, $"keys/k0?value={key}");
        return reply is not null;
    }

    private static bool IsRefusal(HttpStatusCode status) =>
        status is HttpStatusCode.NotFound or HttpStatusCode.Conflict or HttpStatusCode.PreconditionFailed;

    /// <returns>Null if the call was refused.</returns>
    private async Task<Reply?> SendAsync(HttpMethod method, string path, byte[]? body = null, string? ifMatch = null)
    {
        using var request = new HttpRequestMessage(method, $"/v1/tables/t/{path}");
        if (body is not null)
        {
            request.Content = new ByteArrayContent(body);
        }

        if (ifMatch is not null)
        {
            request.Headers.TryAddWithoutValidation("If-Match", ifMatch);
        }

        using var response = await http.SendAsync(request);
        if (IsRefusal(response.StatusCode))
        {
            return null;
        }

        response.EnsureSuccessStatusCode();
        return new Reply(response.Headers.ETag?.Tag, await response.Content.ReadAsByteArrayAsync());
    }

    private readonly record struct Reply(string? ETag, byte[] Body);
}
