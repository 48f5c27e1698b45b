using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Silo.Http;

/// <summary>Reads a request's body up to a limit, and charges it to the silo's load as it arrives.</summary>
internal static class RequestBody
{
    /// <summary>Room for what surrounds one value.</summary>
    private const int EnvelopeBytes = 8 * 1024;

    // A declared length is only a claim, so no more than this is set aside before the bytes come.
    private const int MostReservedBytes = 64 * 1024;

    /// <param name="context">The request.</param>
    /// <param name="limit">The limit on the size of the values in the body.</param>
    /// <param name="room">What the rest may take.</param>
    public static async Task<ReadOnlyMemory<byte>> ReadBytesAsync(this HttpContext context, int limit, int room = 0)
    {
        var mostBytes = limit + room;
        var declaredBytes = context.Request.ContentLength ?? 0;
        if (declaredBytes > mostBytes)
        {
            throw TooLarge(limit);
        }

        var reader = context.Request.BodyReader;
        var charge = context.Features.GetRequiredFeature<LoadGuard.Charge>();
        using var body = new MemoryStream((int)Math.Min(declaredBytes, MostReservedBytes));
        while (body.Length <= mostBytes)
        {
            var read = await reader.ReadAsync(context.RequestAborted);
            var length = read.Buffer.Length;
            foreach (var segment in read.Buffer)
            {
                body.Write(segment.Span);
            }

            reader.AdvanceTo(read.Buffer.End);
            charge.Add(length);
            if (read.IsCompleted)
            {
                return body.GetBuffer().AsMemory(0, (int)body.Length);
            }
        }

        throw TooLarge(limit);
    }

    /// <param name="context">The request.</param>
    /// <param name="levels">How far down the body holds records' values.</param>
    /// <param name="limit">The limit on their size.</param>
    /// <param name="room">What the rest may take.</param>
    public static async Task<JsonDocument> ReadJsonAsync(
        this HttpContext context,
        int levels = 1,
        int limit = Limits.ValueBytes,
        int room = EnvelopeBytes
    )
    {
        var body = await context.ReadBytesAsync(limit, room);
        return JsonValues.ParseEnvelope(body, levels);
    }

    /// <summary>For a request whose properties are all optional, and so is its body.</summary>
    public static async Task<JsonDocument> ReadOptionalJsonAsync(this HttpContext context)
    {
        var body = await context.ReadBytesAsync(EnvelopeBytes);
        if (body.IsEmpty)
        {
            body = "{}"u8.ToArray();
        }

        return JsonValues.ParseEnvelope(body, levels: 0);
    }

    private static TooLargeException TooLarge(int limit) =>
        new($"The request is too large: it may carry at most {limit} bytes of values.");
}
