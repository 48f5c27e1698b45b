using Microsoft.AspNetCore.Http;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

/// <summary>Sends a reply whole, with its length.</summary>
internal static class Replies
{
    /// <summary>Replies with an object's properties as JSON.</summary>
    public static Task ReplyAsync<T>(this HttpContext context, int status, T value) =>
        context.ReplyBytesAsync(status, JsonText.Serialize(value));

    public static Task ReplyRecordAsync(this HttpContext context, int status, StoredRecord record)
    {
        context.Response.Headers.ETag = record.ETag;
        return context.ReplyBytesAsync(status, RecordJson.Of(AsCallerMaySee(context, record)));
    }

    public static Task ReplyPageAsync(this HttpContext context, RecordPage page)
    {
        var items = Array.ConvertAll(page.Items, record => AsCallerMaySee(context, record));
        return context.ReplyBytesAsync(StatusCodes.Status200OK, RecordJson.OfPage(page with { Items = items }));
    }

    public static async Task ReplyBytesAsync(
        this HttpContext context,
        int status,
        ReadOnlyMemory<byte> body,
        string contentType = "application/json"
    )
    {
        context.Response.StatusCode = status;
        context.Response.ContentType = contentType;
        context.Response.ContentLength = body.Length;
        await context.Response.Body.WriteAsync(body);
    }

    private static StoredRecord AsCallerMaySee(HttpContext context, StoredRecord record) =>
        AccessGuard.CanOnlyRead(context) ? IdentitySecrets.Masked(record) : record;
}
