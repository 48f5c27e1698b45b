using System.Text;
using System.Text.Json;

namespace Uniqorn.Tests.Fixtures;

/// <summary>An HTTP answer. The status is 0 if none came.</summary>
internal sealed record Reply(int Status, string Body, Dictionary<string, string> Headers)
{
    public JsonElement this[string property] =>
        JsonElement.Parse(Body, new JsonDocumentOptions { MaxDepth = 100 }).GetProperty(property);

    /// <summary>The status, and for an error its code: "201" or "409 duplicate-key".</summary>
    public string Outcome => Status >= 400 && Body is ['{', ..] ? $"{Status} {this["code"]}" : $"{Status}";
}

/// <summary>A plain HTTP client that sends paths exactly as they are written.</summary>
internal sealed class Api(string url) : IDisposable
{
    private readonly HttpClient http = new(new SocketsHttpHandler { UseProxy = false })
    {
        Timeout = TimeSpan.FromSeconds(45),
    };

    public void Authorize(string apiKey) => http.DefaultRequestHeaders.Authorization = new("Bearer", apiKey);

    /// <summary>Asks until the answer fits.</summary>
    public async Task<Reply> AwaitAsync(string path, Func<Reply, bool> fits)
    {
        Reply reply = null!;
        await TestServers.Machine.WaitUntilAsync(
            async () => (reply = await GetAsync(path)).Status == 200 && fits(reply),
            $"{path} is as expected"
        );
        return reply;
    }

    public Task<Reply> AwaitHealthAsync(string status) =>
        AwaitAsync("/health/ready", reply => reply["status"].ValueEquals(status));

    public Task<Reply> GetAsync(string path, params (string Name, string Value)[] headers) =>
        SendAsync("GET", path, null, headers);

    public Task<Reply> PostAsync(string path, object body, params (string Name, string Value)[] headers) =>
        SendAsync("POST", path, body, headers);

    public Task<Reply> PutAsync(string path, object body, params (string Name, string Value)[] headers) =>
        SendAsync("PUT", path, body, headers);

    public Task<Reply> DeleteAsync(string path, params (string Name, string Value)[] headers) =>
        SendAsync("DELETE", path, null, headers);

    /// <summary>Defines a table with the keys "email" (ignore-case) and "phone", and gives its path.</summary>
    public async Task<string> DefineUsersAsync(string? name = null, string onIndexOutage = "refuse")
    {
        var path = $"/v1/tables/{name ?? Guid.NewGuid().ToString("N")}";
        var reply = await PutAsync(
            path,
            $$"""{"keys": [{"name": "email", "fields": ["email"], "match": "ignore-case"}, {"name": "phone", "fields": ["phone"]}], "onIndexOutage": "{{onIndexOutage}}"}"""
        );
        Assert.True(reply.Status is 200 or 201, reply.Body);
        return path;
    }

    public async Task<List<JsonElement>> ListAllAsync(string table)
    {
        List<JsonElement> items = [];
        for (var cursor = ""; cursor is not null; )
        {
            var page = await GetAsync($"{table}/records?limit=1000&cursor={cursor}");
            items.AddRange(page["items"].EnumerateArray());
            cursor = page["cursor"].GetString();
        }

        return items;
    }

    /// <summary>A body that is text is sent as it is, and any other as JSON.</summary>
    public async Task<Reply> SendAsync(
        string method,
        string path,
        object? body,
        params (string Name, string Value)[] headers
    )
    {
        using var request = new HttpRequestMessage(
            new HttpMethod(method),
            new Uri(url + path, new UriCreationOptions { DangerousDisablePathAndQueryCanonicalization = true })
        );
        request.Content = body is null
            ? null
            : new StringContent(body as string ?? JsonSerializer.Serialize(body), Encoding.UTF8, "application/json");
        foreach (var (name, value) in headers)
        {
            if (name is "Content-Type")
            {
                request.Content!.Headers.ContentType = new(value);
            }
            else
            {
                request.Headers.TryAddWithoutValidation(name, value);
            }
        }

        try
        {
            using var response = await http.SendAsync(request);
            return new Reply(
                (int)response.StatusCode,
                await response.Content.ReadAsStringAsync(),
                response
                    .Headers.Concat(response.Content.Headers)
                    .ToDictionary(header => header.Key, header => string.Join(',', header.Value))
            );
        }
        catch (Exception error) when (error is HttpRequestException or TaskCanceledException)
        {
            return new Reply(0, error.Message, []);
        }
    }

    public void Dispose() => http.Dispose();
}
