using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Silo.Http;

/// <summary>
/// By RFC 7386, a merge patch that is no object replaces the whole value. That is mostly a mistake, so it is done only
/// for a request that declares the media type.
/// </summary>
internal static class MergePatchBody
{
    public static bool ReplacesValue(HttpRequest request, ReadOnlyMemory<byte> body)
    {
        var contentType = request.ContentType ?? "";
        var isDeclared = contentType.StartsWith("application/merge-patch+json", StringComparison.OrdinalIgnoreCase);
        var isObject = body.Span.TrimStart(" \t\r\n"u8).StartsWith((byte)'{');
        if (!isDeclared || isObject)
        {
            return false;
        }

        using var document = JsonValues.Parse(body);
        return !IsJsonPatch(document.RootElement);
    }

    private static bool IsJsonPatch(JsonElement body)
    {
        if (body.ValueKind is not JsonValueKind.Array || body.GetArrayLength() == 0)
        {
            return false;
        }

        var first = body[0];
        return first.ValueKind is JsonValueKind.Object
            && first.TryGetProperty("op", out _)
            && first.TryGetProperty("path", out _);
    }
}
