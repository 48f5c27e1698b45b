using System.Net;
using System.Text;

namespace Uniqorn.Bench.Records;

/// <summary>Uniqorn, through its HTTP API.</summary>
internal sealed class HttpRecords(HttpClient http) : IRecords
{
    public async Task<bool> CreateAsync(string id, string[] keys, byte[] value) =>
        await SendAsync(HttpMethod.Post, "records", [.. Encoding.UTF8.GetBytes($"{{\"id\":\"{id}\",\"value\":"), .. value, .. "}"u8]) is not null;

    public async Task<(string Version, ReadOnlyMemory<byte> Value)?> GetAsync(string id) =>
        await SendAsync(HttpMethod.Get, $"records/{id}") is var (eTag, body) ? (eTag!, body.AsMemory((body.AsSpan().IndexOf("\"value\":"u8) + 8)..^1)) : null;

    public async Task<bool> ReplaceAsync(string id, string version, string[]? keys, byte[] value) =>
        await SendAsync(HttpMethod.Put, $"records/{id}", [.. "{\"value\":"u8, .. value, .. "}"u8], version) is not null;

    public async Task<bool> FindAsync(string key) => await SendAsync(HttpMethod.Get, $"keys/k0?value={key}") is not null;

    public async Task<bool> DeleteAsync(string key) => await SendAsync(HttpMethod.Delete, $"keys/k0?value={key}") is not null;

    private async Task<(string? ETag, byte[] Body)?> SendAsync(HttpMethod method, string path, byte[]? body = null, string? ifMatch = null)
    {
        using var request = new HttpRequestMessage(method, $"/v1/tables/t/{path}") { Content = body is null ? null : new ByteArrayContent(body) };
        _ = ifMatch is not null && request.Headers.TryAddWithoutValidation("If-Match", ifMatch);
        using var response = await http.SendAsync(request);
        return response.StatusCode is HttpStatusCode.NotFound or HttpStatusCode.Conflict or HttpStatusCode.PreconditionFailed
            ? null
            : (response.EnsureSuccessStatusCode().Headers.ETag?.Tag, await response.Content.ReadAsByteArrayAsync());
    }
}
