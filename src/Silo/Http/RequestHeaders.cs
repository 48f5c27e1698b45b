using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Primitives;

namespace Uniqorn.Silo.Http;

/// <summary>The headers that a write honours. One that is sent empty is not the same as one that is not sent.</summary>
internal static class RequestHeaders
{
    public static string? IfMatch(this HttpContext context) => TextOf(context.Request.Headers.IfMatch);

    public static string? IdempotencyKey(this HttpContext context) =>
        TextOf(context.Request.Headers["Idempotency-Key"]);

    /// <summary>Whether the write is only for a record that does not exist.</summary>
    public static bool IfNoneExists(this HttpContext context) =>
        TextOf(context.Request.Headers.IfNoneMatch)?.Trim() switch
        {
            null => false,
            "*" when context.IfMatch() is null => true,
            _ => throw new InvalidRequestException(
                "On a write, If-None-Match takes only *, and not together with If-Match. To name an ETag, use If-Match."
            ),
        };

    /// <summary>For a write that could not honour a condition, and must not go ahead as if there were none.</summary>
    public static void RefuseConditions(this HttpContext context, string advice)
    {
        if (context.IfMatch() is not null || context.Request.Headers.IfNoneMatch.Count > 0)
        {
            throw new InvalidRequestException(advice);
        }
    }

    private static string? TextOf(StringValues header) => header.Count > 0 ? header.ToString() : null;
}
