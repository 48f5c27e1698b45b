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

    private readonly Dictionary<string, Uri> addresses;
    private readonly HttpClient http = new(new SocketsHttpHandler { AllowAutoRedirect = false, UseProxy = false, PooledConnectionLifetime = TimeSpan.FromMinutes(1) })
    {
        Timeout = Timeout,
        MaxResponseContentBufferSize = Limits.TransactionBytes,
    };

    public RegionPost(UniqornOptions options)
    {
        addresses = options.Regions.ToDictionary(region => region.Key, region => new Uri(region.Value.TrimEnd('/') + Path));
        http.DefaultRequestHeaders.Authorization = options.ApiKey is [_, ..] key ? new AuthenticationHeaderValue("Bearer", key) : null;
    }

    public async Task<byte[]> SendAsync(string region, byte[] letter)
    {
        try
        {
            using var content = new ByteArrayContent(letter) { Headers = { ContentType = new MediaTypeHeaderValue(MediaType) } };
            using var response = await http.PostAsync(addresses[region], content);
            var body = await response.Content.ReadAsByteArrayAsync();
            return response.IsSuccessStatusCode && response.Content.Headers.ContentType?.MediaType is MediaType
                ? body
                : throw new FailureException(FailureCode.Unavailable, $"Region '{region}' refused: {JsonElement.Parse(body).GetProperty("detail")}");
        }
        catch (Exception error) when (error is not FailureException)
        {
            throw Failure.Unavailable($"Region '{region}' did not answer.");
        }
    }

    public void Dispose() => http.Dispose();
}
