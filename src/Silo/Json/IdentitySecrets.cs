using System.Runtime.InteropServices;
using System.Text.Json;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Json;

/// <summary>
/// What lets someone sign in as a user of ASP.NET Core Identity: the password's hash, the security stamp from which
/// one-time codes derive, and the tokens, among them the two-factor key and the recovery codes. They are known by their
/// names, because the table may have any. The console's secrets.js has the same rule.
/// </summary>
internal static class IdentitySecrets
{
    public const string Mask = "(hidden)";

    private const string Tokens = "tokens";

    private static readonly string[] Names = ["passwordHash", "securityStamp"];

    private static readonly byte[] MaskJson = JsonSerializer.SerializeToUtf8Bytes(Mask);

    public static bool AreMaskedIn(ReadOnlyMemory<byte> value)
    {
        if (value.Span.IndexOf(MaskJson) < 0)
        {
            return false;
        }

        using var document = JsonDocument.Parse(value);
        return SecretsIn(document.RootElement)
            .Any(secret => JsonMarshal.GetRawUtf8Value(secret).SequenceEqual(MaskJson));
    }

    /// <summary>Whether a key's field may lead to a secret.</summary>
    public static bool MayBeAt(string field)
    {
        var property = FieldPath.Parse(field)[0];
        return IsSecret(property) || Is(property, Tokens);
    }

    /// <summary>The record with a mask for each secret, and all else byte for byte.</summary>
    public static StoredRecord Masked(StoredRecord record)
    {
        var value = record.Value.Span;
        using var document = JsonDocument.Parse(record.Value);
        List<byte> masked = [];
        var copied = 0;
        foreach (var secret in SecretsIn(document.RootElement))
        {
            // The document reads the record's own bytes, so each element is a part of them.
            var text = JsonMarshal.GetRawUtf8Value(secret);
            if (!value.Overlaps(text, out var start))
            {
                throw new InvalidOperationException("A secret cannot be found in its record.");
            }

            masked.AddRange(value[copied..start]);
            masked.AddRange(MaskJson);
            copied = start + text.Length;
        }

        masked.AddRange(value[copied..]);
        return record with { Value = masked.ToArray() };
    }

    /// <summary>In the order of the text.</summary>
    private static IEnumerable<JsonElement> SecretsIn(JsonElement value)
    {
        var properties = PropertiesOf(value);
        if (!properties.Any(property => IsSecret(property.Name)))
        {
            return [];
        }

        return properties.SelectMany(SecretsIn).Where(secret => secret.ValueKind is not JsonValueKind.Null);
    }

    private static IEnumerable<JsonElement> SecretsIn(JsonProperty property)
    {
        if (IsSecret(property.Name))
        {
            return [property.Value];
        }

        if (!Is(property.Name, Tokens) || property.Value.ValueKind is not JsonValueKind.Array)
        {
            return [];
        }

        var ofTokens = property.Value.EnumerateArray().SelectMany(PropertiesOf);
        return ofTokens.Where(part => Is(part.Name, "value")).Select(part => part.Value);
    }

    private static JsonProperty[] PropertiesOf(JsonElement value) =>
        value.ValueKind is JsonValueKind.Object ? [.. value.EnumerateObject()] : [];

    private static bool IsSecret(string property) => Array.Exists(Names, name => Is(property, name));

    private static bool Is(string property, string name) => property.Equals(name, StringComparison.OrdinalIgnoreCase);
}
