using System.Net;
using System.Text.Json;

namespace Uniqorn.Bench.Records;

/// <summary>Uniqorn, through its HTTP API.</summary>
internal sealed class HttpRecords(HttpClient http) : IRecords
{
    private const string Table = "/v1/tables/t";

    public async Task<bool> CreateAsync(string id, Document value)
    {
        var reply = await SendAsync(HttpMethod.Post, $"{Table}/records", new { id, value });
        return reply is not null;
    }

    /// <summary>Creates records in one request. Throws unless all succeed.</summary>
    public async Task CreateAllAsync(IEnumerable<(string Id, Document Value)> records)
    {
        var operations = records.Select(record => new Create("create", "t", record.Id, record.Value)).ToArray();
        var reply = await SendAsync(HttpMethod.Post, "/v1/batch", new { operations });
        var results = JsonSerializer.Deserialize<BatchReply>(reply, JsonSerializerOptions.Web)!.Results;
        if (results.Count(result => result.Status is HttpStatusCode.Created) != operations.Length)
        {
            throw new InvalidOperationException("A create in a batch was refused.");
        }
    }

    public Task<VersionedValue?> GetAsync(string id) => ReadAsync($"{Table}/records/{id}");

    public async Task<bool> ReplaceAsync(string id, string version, Document value, bool changesKeys)
    {
        var reply = await SendAsync(HttpMethod.Put, $"{Table}/records/{id}", new { value }, version);
        return reply is not null;
    }

    public async Task<bool> FindAsync(string key)
    {
        var record = await ReadAsync($"{Table}/keys/k0?value={key}");
        return record is not null;
    }

    public async Task<bool> DeleteAsync(string key)
    {
        var reply = await SendAsync(HttpMethod.Delete, $"{Table}/keys/k0?value={key}");
        return reply is not null;
    }

    private static bool IsRefusal(HttpStatusCode status) =>
        status is HttpStatusCode.NotFound or HttpStatusCode.Conflict or HttpStatusCode.PreconditionFailed;

    private async Task<VersionedValue?> ReadAsync(string path)
    {
        if (await SendAsync(HttpMethod.Get, path) is not { } reply)
        {
            return null;
        }

        var record = JsonSerializer.Deserialize<RecordReply>(reply, JsonSerializerOptions.Web)!;
        return new VersionedValue(record.Etag, record.Value);
    }

    /// <returns>The reply's body, or null if the call was refused.</returns>
    private async Task<byte[]?> SendAsync(HttpMethod method, string path, object? body = null, string? ifMatch = null)
    {
        using var request = new HttpRequestMessage(method, path);
        if (body is not null)
        {
            request.Content = new ByteArrayContent(
                JsonSerializer.SerializeToUtf8Bytes(body, JsonSerializerOptions.Web)
            );
        }

        if (ifMatch is not null)
        {
            request.Headers.TryAddWithoutValidation("If-Match", ifMatch);
        }

        using var response = await http.SendAsync(request, HttpCompletionOption.ResponseContentRead);
        if (IsRefusal(response.StatusCode))
        {
            return null;
        }

        response.EnsureSuccessStatusCode();
        return await response.Content.ReadAsByteArrayAsync();
    }

    private sealed record Create(string Op, string Table, string Id, Document Value);

    private sealed record RecordReply(string Etag, Document Value);

    private sealed record BatchReply(BatchResult[] Results);

    private sealed record BatchResult(HttpStatusCode Status);
}
