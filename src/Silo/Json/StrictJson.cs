using System.Globalization;
using System.Runtime.InteropServices;
using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Json;

/// <summary>Reads JSON strictly: a misspelt property is an error, because it might have been a condition.</summary>
internal static class StrictJson
{
    // A longer number is refused before its digits are worked out.
    private const int MostNumberCharacters = 99;

    /// <summary>Refuses anything but an object whose properties are all among the allowed ones.</summary>
    public static void CheckObject(this JsonElement element, string what, params string[] allowed)
    {
        if (element.ValueKind is not JsonValueKind.Object)
        {
            throw new InvalidRequestException($"{what} must be a JSON object with {Quoted(allowed)}.");
        }

        foreach (var property in element.EnumerateObject())
        {
            if (!IsAmong(property, allowed))
            {
                throw new InvalidRequestException(
                    $"{what} has a property that is not known. It takes only {Quoted(allowed)}."
                );
            }
        }
    }

    /// <summary>A property that is null counts as not given.</summary>
    public static bool TryGetGiven(this JsonElement owner, string name, out JsonElement given) =>
        owner.TryGetProperty(name, out given) && given.ValueKind is not JsonValueKind.Null;

    /// <summary>A JSON number with no fraction, however it is spelt.</summary>
    public static long? OptionalWhole(
        this JsonElement owner,
        string name,
        long least = long.MinValue,
        long most = long.MaxValue
    )
    {
        if (!owner.TryGetGiven(name, out var given))
        {
            return null;
        }

        var number = WholeOf(given);
        if (number is null || number < least || number > most)
        {
            var range = string.Create(CultureInfo.InvariantCulture, $"from {least} to {most}");
            throw new InvalidRequestException($"\"{name}\" must be a whole number {range}.");
        }

        return number;
    }

    public static long Whole(this JsonElement owner, string name, long least) =>
        owner.OptionalWhole(name, least) ?? throw Missing(name);

    public static string? OptionalText(this JsonElement owner, string name)
    {
        if (!owner.TryGetGiven(name, out var text))
        {
            return null;
        }

        return text.AsText($"\"{name}\"");
    }

    public static string Text(this JsonElement owner, string name) => owner.OptionalText(name) ?? throw Missing(name);

    public static string AsText(this JsonElement text, string what)
    {
        if (text.ValueKind is not JsonValueKind.String)
        {
            throw new InvalidRequestException($"{what} must be a JSON string.");
        }

        try
        {
            return text.GetString()!;
        }
        catch (InvalidOperationException)
        {
            throw Limits.NotUnicode(what);
        }
    }

    public static JsonElement[]? OptionalList(this JsonElement owner, string name)
    {
        if (!owner.TryGetGiven(name, out var list))
        {
            return null;
        }

        if (list.ValueKind is not JsonValueKind.Array)
        {
            throw new InvalidRequestException($"\"{name}\" must be a JSON array.");
        }

        if (list.GetArrayLength() > Limits.TransactionOperations)
        {
            throw new TooLargeException($"\"{name}\" may have at most {Limits.TransactionOperations} items.");
        }

        return [.. list.EnumerateArray()];
    }

    public static JsonElement[] List(this JsonElement owner, string name) =>
        owner.OptionalList(name) ?? throw Missing(name);

    /// <summary>The property "value", byte for byte. Here null is a value like any other.</summary>
    public static byte[] Value(this JsonElement owner)
    {
        if (!owner.TryGetProperty("value", out var value))
        {
            throw Missing("value");
        }

        return JsonMarshal.GetRawUtf8Value(value).ToArray();
    }

    private static long? WholeOf(JsonElement given)
    {
        if (given.ValueKind is not JsonValueKind.Number || !given.TryGetDecimal(out _))
        {
            return null;
        }

        var text = given.GetRawText();
        if (text.Length > MostNumberCharacters)
        {
            return null;
        }

        // A decimal would round 1.000…01 to a whole number, so the digits decide.
        var digits = NumberText.Canonical(text);
        var isWhole = long.TryParse(digits, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out var whole);
        return isWhole ? whole : null;
    }

    private static bool IsAmong(JsonProperty property, string[] names)
    {
        foreach (var name in names)
        {
            if (property.NameEquals(name))
            {
                return true;
            }
        }

        return false;
    }

    private static InvalidRequestException Missing(string name) => new($"\"{name}\" is missing.");

    private static string Quoted(string[] names) => string.Join(", ", names.Select(name => $"\"{name}\""));
}
