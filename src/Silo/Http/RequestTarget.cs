using System.Globalization;
using System.Net;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Http;

/// <summary>
/// Reads names, ids and key values from the URL as it was sent. The framework's route values cannot tell the id
/// "a/b" from the id "a%2Fb", and let bytes that are not UTF-8 through as text.
/// </summary>
internal static class RequestTarget
{
    /// <summary>The server resolves dot segments before routing, which would send the call to another resource.</summary>
    public static void Check(HttpContext context)
    {
        var path = Parts(context).Path;
        if (path.AsSpan().ContainsAny('.', '%') && path.Split('/').Any(segment => Decode(segment, inQuery: false) is "." or ".."))
        {
            throw new InvalidRequestException("An id or a name cannot be '.' or '..'.");
        }
    }

    /// <summary>The path's segment at this position, where 1 is "v1".</summary>
    public static string Segment(this HttpContext context, int position) => Decode(Parts(context).Path.Split('/')[position], inQuery: false);

    public static string[] QueryValues(this HttpContext context, string name) =>
    [
        .. Parts(context).Query.Split('&')
            .Select(pair => pair.Split('=', 2))
            .Where(pair => pair[0] == name)
            .Select(pair => Decode(pair is [_, var value] ? value : "", inQuery: true)),
    ];

    public static int PageLimit(this HttpContext context) => context.QueryValues("limit") switch
    {
        [] => 100,
        [var text] when int.TryParse(text, CultureInfo.InvariantCulture, out var number) => number,
        _ => throw new InvalidRequestException($"'limit' must be a whole number from 1 to {Limits.PageRecords}."),
    };

    public static string? IfMatch(this HttpContext context) => context.Request.Headers.IfMatch is { Count: > 0 } given ? given.ToString() : null;

    public static string? IdempotencyKey(this HttpContext context) => context.Request.Headers["Idempotency-Key"] is { Count: > 0 } given ? given.ToString() : null;

    private static (string Path, string Query) Parts(HttpContext context)
    {
        var parts = context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget.Split('?', 2);

        // A proxy may send the whole URL.
        var path = parts[0] is ['/', ..] ? parts[0] : "/" + parts[0].Split('/', 4).ElementAtOrDefault(3);
        return (path, parts is [_, var query] ? query : "");
    }

    private static string Decode(string text, bool inQuery)
    {
        if (!text.AsSpan().ContainsAny('%', '+'))
        {
            return text;
        }

        var bytes = Encoding.UTF8.GetBytes(inQuery ? text : text.Replace("+", "%2B", StringComparison.Ordinal));
        try
        {
            return Limits.StrictUtf8.GetString(WebUtility.UrlDecodeToBytes(bytes, 0, bytes.Length));
        }
        catch (DecoderFallbackException)
        {
            throw new InvalidRequestException("The URL must be UTF-8, percent-encoded.");
        }
    }
}
