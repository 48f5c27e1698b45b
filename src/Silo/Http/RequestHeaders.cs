using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace Uniqorn.Silo.Http;

/// <summary>The headers that a write honours. One that is sent empty is not the same as one that is not sent.</summary>
internal static class RequestHeaders
{
    public static string? IfMatch(this HttpContext context) => TextOf(context.Request.Headers.IfMatch);

    public static string? IdempotencyKey(this HttpContext context) =>
        TextOf(context.Request.Headers["Idempotency-Key"]);

    private static string? TextOf(StringValues header) => header.Count > 0 ? header.ToString() : null;
}
