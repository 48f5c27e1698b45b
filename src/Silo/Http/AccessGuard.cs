using System.Net;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Http;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Http;

/// <summary>With an API key, every call must carry it. Without one, only programs on this machine may call, not web pages.</summary>
internal sealed class AccessGuard(string? apiKey)
{
    private const string Bearer = "Bearer ";

    private readonly byte[]? expected = apiKey is null ? null : Digest(apiKey);

    public static string[] CheckUrls(string urls, string? apiKey)
    {
        var list = urls.Split(';', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        foreach (var url in list.DefaultIfEmpty(""))
        {
            if (!Uri.TryCreate(url.Replace("://*", "://0.0.0.0", StringComparison.Ordinal).Replace("://+", "://0.0.0.0", StringComparison.Ordinal), UriKind.Absolute, out var parsed)
                || parsed is not { Scheme: "http", PathAndQuery: "/", UserInfo: "" })
            {
                throw new UsageException($"'{url}' is not an address to listen on. Write it as http://127.0.0.1:7070.");
            }

            // Kestrel listens on every interface for a host name that it does not know, so its own reading decides.
            if (apiKey is null && !IsLoopback(BindingAddress.Parse(url).Host))
            {
                throw new UsageException($"{url} can be reached from other machines, so it needs an API key. Set Uniqorn:ApiKey (the variable Uniqorn__ApiKey).");
            }
        }

        return list;
    }

    public Task CheckAsync(HttpContext context, RequestDelegate next)
    {
        var request = context.Request;
        context.Response.Headers.XContentTypeOptions = "nosniff";
        RequestTarget.Check(context);
        if (IsPublic(request.Path))
        {
            return next(context);
        }

        if (expected is not null)
        {
            return CarriesKey(request) ? next(context) : throw new UnauthorizedException("The API key is missing or wrong. Send it as 'Authorization: Bearer KEY'.");
        }

        // A foreign host name means DNS rebinding, and a foreign origin a page that uses its visitor's browser.
        var foreignPage = request.Headers.Origin is [var origin, ..] ? origin != $"{request.Scheme}://{request.Host}" : request.Headers["Sec-Fetch-Site"] is ["cross-site" or "same-site"];
        return IsLoopback(request.Host.Host) && !foreignPage
            ? next(context)
            : throw new UnauthorizedException("Without an API key, calls from another origin or under another host name are refused. Use 127.0.0.1, or set Uniqorn:ApiKey.");
    }

    /// <summary>These hold no data. The console's page must load before it can ask for the key.</summary>
    public static bool IsPublic(PathString path) => path == "/" || path.StartsWithSegments("/health") || path.StartsWithSegments("/console") || path.StartsWithSegments("/openapi");

    private static bool IsLoopback(string host) =>
        host.Equals("localhost", StringComparison.OrdinalIgnoreCase) || (IPAddress.TryParse(host, out var address) && IPAddress.IsLoopback(address));

    // Digests have one length, so the comparison tells nothing of the key's.
    private static byte[] Digest(string key) => SHA256.HashData(Encoding.UTF8.GetBytes(key));

    private bool CarriesKey(HttpRequest request) =>
        request.Headers.Authorization is [{ } header]
        && header.StartsWith(Bearer, StringComparison.OrdinalIgnoreCase)
        && CryptographicOperations.FixedTimeEquals(Digest(header[Bearer.Length..].Trim()), expected);
}
