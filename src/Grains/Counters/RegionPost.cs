using System.Net.Http.Headers;
using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Grains.Counters;

/// <summary>Carries letters to other regions over HTTP, with the API key.</summary>
internal sealed class RegionPost : IDisposable
{
    public const string Path = "/v1/regions/exchange";
    public const string MediaType = "application/octet-stream";

    private static readonly TimeSpan Timeout = TimeSpan.FromSeconds(3);

    // Connections are renewed now and then, so that a region's new address is found.
    private static readonly TimeSpan ConnectionLifetime = TimeSpan.FromMinutes(1);

    private readonly Dictionary<string, Uri> addresses;
    private readonly HttpClient http;

    public RegionPost(UniqornOptions options)
    {
        addresses = options.Regions.ToDictionary(region => region.Key, region => AddressOf(region.Value));
        var handler = new SocketsHttpHandler
        {
            AllowAutoRedirect = false,
            UseProxy = false,
            PooledConnectionLifetime = ConnectionLifetime,
        };
        http = new HttpClient(handler) { Timeout = Timeout, MaxResponseContentBufferSize = Limits.TransactionBytes };
        if (!string.IsNullOrEmpty(options.ApiKey))
        {
            http.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", options.ApiKey);
        }
    }

    public async Task<byte[]> SendAsync(string region, byte[] letter)
    {
        try
        {
            using var content = new ByteArrayContent(letter);
            content.Headers.ContentType = new MediaTypeHeaderValue(MediaType);
            using var response = await http.PostAsync(addresses[region], content);
            var body = await response.Content.ReadAsByteArrayAsync();
            var isLetter = response.IsSuccessStatusCode && response.Content.Headers.ContentType?.MediaType is MediaType;
            if (!isLetter)
            {
                var detail = JsonElement.Parse(body).GetProperty("detail");
                throw Failure.UnavailableWithAdvice($"Region '{region}' refused: {detail}");
            }

            return body;
        }
        catch (Exception error) when (error is not FailureException)
        {
            throw Failure.Unavailable($"Region '{region}' did not answer.");
        }
    }

    public void Dispose() => http.Dispose();

    private static Uri AddressOf(string url) => new(url.TrimEnd('/') + Path);
}
