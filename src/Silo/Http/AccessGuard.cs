using System.Net;
using System.Security.Cryptography;
using System.Text;
using Microsoft.AspNetCore.Http;

namespace Uniqorn.Silo.Http;

/// <summary>
/// With an API key, every call must carry it, or the one that can only read. Without one, only programs on this machine
/// may call, not web pages.
/// </summary>
internal sealed class AccessGuard(ApiKeys keys)
{
    private const string Bearer = "Bearer ";

    // Under this a request notes that its key can only read.
    private static readonly object Reader = new();

    private readonly byte[]? full = keys.Full is null ? null : Digest(keys.Full);
    private readonly byte[]? readOnly = keys.ReadOnly is null ? null : Digest(keys.ReadOnly);

    public static bool CanOnlyRead(HttpContext context) => context.Items.ContainsKey(Reader);

    /// <summary>These hold no data. The console's page must load before it can ask for the key.</summary>
    public static bool IsPublic(PathString path) =>
        path == "/"
        || path.StartsWithSegments("/health")
        || path.StartsWithSegments("/console")
        || path.StartsWithSegments("/openapi");

    public static bool IsLoopback(string host)
    {
        if (host.Equals("localhost", StringComparison.OrdinalIgnoreCase))
        {
            return true;
        }

        return IPAddress.TryParse(host, out var address) && IPAddress.IsLoopback(address);
    }

    public Task CheckAsync(HttpContext context, RequestDelegate next)
    {
        context.Response.Headers.XContentTypeOptions = "nosniff";
        RequestTarget.Check(context);
        if (IsPublic(context.Request.Path))
        {
            return next(context);
        }

        if (full is null)
        {
            RequireLocalCaller(context.Request);
            return next(context);
        }

        var given = Digest(BearerKeyOf(context.Request) ?? "");
        if (CryptographicOperations.FixedTimeEquals(given, full))
        {
            return next(context);
        }

        if (readOnly is not null && CryptographicOperations.FixedTimeEquals(given, readOnly))
        {
            return AdmitReaderAsync(context, next);
        }

        throw new UnauthorizedException("The API key is missing or wrong. Send it as 'Authorization: Bearer KEY'.");
    }

    /// <summary>It goes by the method, so that a route which is added later cannot be forgotten.</summary>
    private static Task AdmitReaderAsync(HttpContext context, RequestDelegate next)
    {
        context.Items[Reader] = true;
        if (!HttpMethods.IsGet(context.Request.Method))
        {
            throw new UnauthorizedException("This API key can only read, with GET. Nothing changed.");
        }

        return next(context);
    }

    /// <summary>
    /// A foreign host name means DNS rebinding, and a foreign origin a page that uses its visitor's browser.
    /// </summary>
    private static void RequireLocalCaller(HttpRequest request)
    {
        if (IsFromForeignPage(request) || !IsLoopback(request.Host.Host))
        {
            throw new UnauthorizedException(
                "Without an API key, calls from another origin or under another host name are refused. "
                    + "Use 127.0.0.1, or set Uniqorn:ApiKey."
            );
        }
    }

    private static bool IsFromForeignPage(HttpRequest request)
    {
        var origins = request.Headers.Origin;
        if (origins.Count > 0)
        {
            return origins[0] != $"{request.Scheme}://{request.Host}";
        }

        // A browser sends no origin with a plain GET, but it does say how the page relates to this site.
        var sites = request.Headers["Sec-Fetch-Site"];
        return sites.Count == 1 && sites[0] is "cross-site" or "same-site";
    }

    private static string? BearerKeyOf(HttpRequest request)
    {
        var headers = request.Headers.Authorization;
        var header = headers.Count == 1 ? headers[0] : null;
        if (header is null || !header.StartsWith(Bearer, StringComparison.OrdinalIgnoreCase))
        {
            return null;
        }

        return header[Bearer.Length..].Trim();
    }

    // Digests have one length, so the comparison tells nothing of the key's.
    private static byte[] Digest(string key) => SHA256.HashData(Encoding.UTF8.GetBytes(key));
}
