using System.Text.Json;
using System.Text.Unicode;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Tables;

/// <summary>Record values: JSON in UTF-8, within the limits.</summary>
internal static class JsonValues
{
    public static JsonDocument Parse(ReadOnlyMemory<byte> value)
    {
        if (value.Length > Limits.ValueBytes)
        {
            throw Failure.TooLarge($"A value may have at most {Limits.ValueBytes} bytes; this one has {value.Length}.");
        }

        return ParseEnvelope(value, levels: 0);
    }

    /// <summary>Parses JSON that holds values this many levels down.</summary>
    public static JsonDocument ParseEnvelope(ReadOnlyMemory<byte> value, int levels)
    {
        if (!Utf8.IsValid(value.Span))
        {
            throw Failure.Invalid("JSON must be in UTF-8; this has other bytes.");
        }

        // A repeated property would let the server and a reader disagree on a key's value.
        var strict = new JsonDocumentOptions
        {
            MaxDepth = Limits.ValueDepth + levels,
            AllowDuplicateProperties = false,
        };
        try
        {
            return JsonDocument.Parse(value, strict);
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            throw Diagnose(value.Span, strict.MaxDepth);
        }
    }

    // The parser's own message quotes the text, which may be personal data.
    private static FailureException Diagnose(ReadOnlySpan<byte> value, int depth)
    {
        var reader = new Utf8JsonReader(value, new JsonReaderOptions { MaxDepth = depth + 1 });
        try
        {
            while (reader.Read())
            {
                var opensLevel = reader.TokenType is JsonTokenType.StartObject or JsonTokenType.StartArray;
                if (opensLevel && reader.CurrentDepth == depth)
                {
                    return Failure.TooLarge($"A value may be at most {Limits.ValueDepth} levels deep.");
                }
            }
        }
        catch (JsonException)
        {
            return Failure.Invalid($"The JSON is missing or malformed after byte {reader.BytesConsumed}.");
        }

        return Failure.Invalid(
            "The JSON has an object whose property names repeat, or are not Unicode text. "
                + "Give each property its own name."
        );
    }
}
