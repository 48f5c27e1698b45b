using System.Net.Http.Headers;
using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Silo.Http;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Targets;

/// <summary>
/// Sends requests to a running silo. A refusal is thrown as the error that it stands for, and a reply is handed to a
/// function that must copy what it keeps.
/// </summary>
internal sealed class SiloApi : IDisposable
{
    // Enough calls at once to fill the silo's batches.
    private const int Connections = 128;

    // Room for the deepest value, and for what surrounds it.
    private static readonly JsonDocumentOptions ReplyOptions = new() { MaxDepth = 2 * Limits.ValueDepth };

    private readonly HttpClient http;

    private SiloApi(Uri address, string? apiKey)
    {
        var handler = new SocketsHttpHandler
        {
            MaxConnectionsPerServer = Connections,
            AllowAutoRedirect = false,
            UseProxy = !address.IsLoopback,
        };
        http = new HttpClient(handler) { BaseAddress = address };
        if (!string.IsNullOrWhiteSpace(apiKey))
        {
            http.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", apiKey.Trim());
        }
    }

    public static SiloApi At(string url) => new(AddressOf(url), Environment.GetEnvironmentVariable("UNIQORN_API_KEY"));

    /// <summary>Reads a reply, or a part of one, that the silo has serialized from this type.</summary>
    public static T Deserialize<T>(JsonElement reply) => reply.Deserialize<T>(JsonSerializerOptions.Web)!;

    public Task<JsonElement> GetJsonAsync(string path, CancellationToken cancellation) =>
        GetAsync(path, reply => reply.Clone(), cancellation);

    public Task<T> GetAsync<T>(string path, Func<JsonElement, T> read, CancellationToken cancellation) =>
        SendAsync(HttpMethod.Get, path, content: null, read, cancellation);

    /// <returns>Null if there is no such record.</returns>
    public async Task<StoredRecord?> GetRecordAsync(string path, CancellationToken cancellation)
    {
        try
        {
            return await GetAsync(path, RecordJson.Read, cancellation);
        }
        catch (NotFoundException)
        {
            return null;
        }
    }

    public Task PutAsync(string path, ReadOnlyMemory<byte> body, CancellationToken cancellation) =>
        SendAsync(HttpMethod.Put, path, ContentOf(body), Ignore, cancellation);

    public Task PostAsync(string path, ReadOnlyMemory<byte> body, CancellationToken cancellation) =>
        PostAsync(path, body, Ignore, cancellation);

    public Task<T> PostAsync<T>(
        string path,
        ReadOnlyMemory<byte> body,
        Func<JsonElement, T> read,
        CancellationToken cancellation
    ) => SendAsync(HttpMethod.Post, path, ContentOf(body), read, cancellation);

    public void Dispose() => http.Dispose();

    private async Task<T> SendAsync<T>(
        HttpMethod method,
        string path,
        HttpContent? content,
        Func<JsonElement, T> read,
        CancellationToken cancellation
    )
    {
        using var request = new HttpRequestMessage(method, path) { Content = content };
        try
        {
            using var response = await http.SendAsync(request, cancellation);
            var bytes = await response.Content.ReadAsByteArrayAsync(cancellation);
            using var reply = JsonDocument.Parse(bytes, ReplyOptions);
            if (!response.IsSuccessStatusCode)
            {
                throw ErrorOf(reply.RootElement);
            }

            return read(reply.RootElement);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw NotASilo();
        }
        catch (HttpRequestException error)
        {
            throw NoAnswer(error);
        }
        catch (TaskCanceledException timeout) when (!cancellation.IsCancellationRequested)
        {
            throw NoAnswer(timeout);
        }
    }

    private Exception ErrorOf(JsonElement problem)
    {
        var code = problem.OptionalText("code");
        var message = problem.OptionalText("detail") ?? "";
        var key = problem.OptionalText("key");
        if (message == ErrorGuard.NoSuchRoute)
        {
            return new UsageException(
                $"{http.BaseAddress} has no such route. Check that --url ends before /v1, and the silo's version."
            );
        }

        Exception? known = Problems.ToException(code, message, key);
        return known ?? NotASilo();
    }

    private UsageException NotASilo() =>
        new($"{http.BaseAddress} does not answer like a Uniqorn silo. Check --url: it ends before /v1.");

    private UsageException NoAnswer(Exception cause) =>
        new($"The silo at {http.BaseAddress} did not answer: {cause.Message}");

    private static Uri AddressOf(string url)
    {
        // Without a slash at its end, the URL would lose its last segment to every relative path.
        Uri.TryCreate(url.TrimEnd('/') + "/", UriKind.Absolute, out var address);
        if (address is not { Scheme: "http" or "https", UserInfo: "" })
        {
            throw new UsageException("--url must look like http://127.0.0.1:7070.");
        }

        return address;
    }

    private static ReadOnlyMemoryContent ContentOf(ReadOnlyMemory<byte> json)
    {
        var content = new ReadOnlyMemoryContent(json);
        content.Headers.ContentType = new MediaTypeHeaderValue("application/json");
        return content;
    }

    private static bool Ignore(JsonElement _) => true;
}
