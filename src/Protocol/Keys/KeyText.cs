using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>One field's value in a lookup: text, or the JSON spelling of a number.</summary>
internal readonly record struct KeyText(string Text, bool IsNumber = false)
{
    /// <returns>Null for anything but text, a number, true or false.</returns>
    public static KeyText? Of(JsonElement element) =>
        element.ValueKind switch
        {
            JsonValueKind.String => new KeyText(StringOf(element)),
            JsonValueKind.Number => new KeyText(element.GetRawText(), IsNumber: true),
            JsonValueKind.True or JsonValueKind.False => new KeyText(element.GetRawText()),
            _ => null,
        };

    /// <summary>The one spelling of all values that count as equal to this one.</summary>
    public string Canonical(FieldMatch match)
    {
        var text = Limits.CheckText(Text, "A key value", Limits.KeyValueBytes);
        if (match is FieldMatch.Time)
        {
            return TimeText.Canonical(this);
        }

        if (IsNumber)
        {
            return NumberText.Canonical(text);
        }

        return match is FieldMatch.IgnoreCase ? CaseFolding.Fold(text) : text;
    }

    private static string StringOf(JsonElement element)
    {
        try
        {
            return element.GetString()!;
        }
        catch (InvalidOperationException)
        {
            throw Limits.NotUnicode("A key value");
        }
    }
}

/// <summary>How one field of a key compares text. Stored by number.</summary>
internal enum FieldMatch
{
    Exact = 0,
    IgnoreCase = 1,
    Time = 2,
}
