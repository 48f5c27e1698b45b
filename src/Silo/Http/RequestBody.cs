using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Silo.Http;

/// <summary>Reads JSON bodies strictly: a misspelt property is an error, because it might have been a condition.</summary>
internal static class RequestBody
{
    /// <summary>Room for what surrounds one value.</summary>
    public const int EnvelopeBytes = 8 * 1024;

    public static async Task<ReadOnlyMemory<byte>> ReadBytesAsync(this HttpContext context, int limit, int room = 0)
    {
        using var body = new MemoryStream((int)Math.Min(context.Request.ContentLength ?? 0, 64 * 1024));
        while (Math.Max(body.Length, context.Request.ContentLength ?? 0) <= limit + room)
        {
            var read = await context.Request.BodyReader.ReadAsync(context.RequestAborted);
            var length = read.Buffer.Length;
            foreach (var segment in read.Buffer)
            {
                body.Write(segment.Span);
            }

            context.Request.BodyReader.AdvanceTo(read.Buffer.End);
            context.Features.Get<LoadGuard.Charge>()!.Add(length);
            if (read.IsCompleted)
            {
                return body.GetBuffer().AsMemory(0, (int)body.Length);
            }
        }

        throw new TooLargeException($"The request is too large: it may carry at most {limit} bytes of values.");
    }

    /// <param name="context">The request.</param>
    /// <param name="levels">How far down the body holds records' values.</param>
    /// <param name="limit">The limit on their size.</param>
    /// <param name="room">What the rest may take.</param>
    public static async Task<JsonDocument> ReadJsonAsync(this HttpContext context, int levels = 1, int limit = Limits.ValueBytes, int room = EnvelopeBytes) =>
        JsonValues.ParseEnvelope(await context.ReadBytesAsync(limit, room), levels);

    /// <summary>For a request whose properties are all optional, and so is its body.</summary>
    public static async Task<JsonDocument> ReadOptionalJsonAsync(this HttpContext context) =>
        JsonValues.ParseEnvelope(await context.ReadBytesAsync(EnvelopeBytes) is { IsEmpty: false } body ? body : "{}"u8.ToArray(), levels: 0);

    /// <summary>A JSON number with no fraction, however it is spelt.</summary>
    public static long? OptionalWhole(this JsonElement owner, string name, long least = long.MinValue, long most = long.MaxValue)
    {
        if (!owner.TryGetProperty(name, out var given) || given.ValueKind is JsonValueKind.Null)
        {
            return null;
        }

        // A decimal would round 1.000…01 to a whole number, so the digits decide.
        var digits = given.ValueKind is JsonValueKind.Number && given.TryGetDecimal(out _) && given.GetRawText() is { Length: < 100 } text ? NumberText.Canonical(text) : "";
        return long.TryParse(digits, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out var number) && number >= least && number <= most
            ? number
            : throw new InvalidRequestException(string.Create(CultureInfo.InvariantCulture, $"\"{name}\" must be a whole number from {least} to {most}."));
    }

    public static JsonElement AsObject(this JsonElement element, string what, params string[] allowed)
    {
        if (element.ValueKind is not JsonValueKind.Object)
        {
            throw new InvalidRequestException($"{what} must be a JSON object with {Names(allowed)}.");
        }

        return element.EnumerateObject().All(property => Array.Exists(allowed, property.NameEquals))
            ? element
            : throw new InvalidRequestException($"{what} has a property that is not known. It takes only {Names(allowed)}.");
    }

    public static string? OptionalText(this JsonElement owner, string name) =>
        owner.TryGetProperty(name, out var text) && text.ValueKind is not JsonValueKind.Null ? text.AsText($"\"{name}\"") : null;

    public static string Text(this JsonElement owner, string name) => owner.OptionalText(name) ?? throw Missing(name);

    public static string AsText(this JsonElement text, string what)
    {
        try
        {
            return text.ValueKind is JsonValueKind.String ? text.GetString()! : throw new InvalidRequestException($"{what} must be a JSON string.");
        }
        catch (InvalidOperationException)
        {
            throw Limits.NotUnicode(what);
        }
    }

    public static JsonElement[]? OptionalList(this JsonElement owner, string name) =>
        !owner.TryGetProperty(name, out var list) || list.ValueKind is JsonValueKind.Null ? null
        : list.ValueKind is not JsonValueKind.Array ? throw new InvalidRequestException($"\"{name}\" must be a JSON array.")
        : list.GetArrayLength() <= Limits.TransactionOperations ? [.. list.EnumerateArray()]
        : throw new TooLargeException($"\"{name}\" may have at most {Limits.TransactionOperations} items.");

    public static JsonElement[] List(this JsonElement owner, string name) => owner.OptionalList(name) ?? throw Missing(name);

    public static byte[] Value(this JsonElement owner) =>
        owner.TryGetProperty("value", out var value) ? JsonMarshal.GetRawUtf8Value(value).ToArray() : throw Missing("value");

    private static InvalidRequestException Missing(string name) => new($"\"{name}\" is missing.");

    private static string Names(string[] names) => string.Join(", ", names.Select(name => $"\"{name}\""));
}
