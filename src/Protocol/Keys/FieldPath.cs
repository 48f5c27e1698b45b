using System.Globalization;
using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>A key's field is the name of a top-level property or, if it begins with a slash, a JSON Pointer.</summary>
internal static class FieldPath
{
    /// <summary>The step that, at an array, means each element.</summary>
    public const string Each = "*";

    /// <returns>The steps from the top of a value to the field.</returns>
    public static string[] Parse(string field)
    {
        Limits.CheckText(field, "A field", Limits.FieldBytes);
        if (field is "")
        {
            throw Failure.Invalid("A field cannot be empty. Give a property name or a JSON Pointer.");
        }

        if (!field.StartsWith('/'))
        {
            return [field];
        }

        if (!IsPointer(field))
        {
            throw Failure.Invalid("In a JSON Pointer, '~' must be followed by 0 (for '~') or 1 (for '/').");
        }

        var steps = field.Split('/').Skip(1);
        return [.. steps.Select(Unescape)];
    }

    public static bool IsPointer(string text)
    {
        var afterEachTilde = text.Split('~').Skip(1);
        return text.StartsWith('/') && afterEachTilde.All(rest => rest.StartsWith('0') || rest.StartsWith('1'));
    }

    /// <summary>The field that names exactly this top-level property.</summary>
    public static string Naming(string property) => property.StartsWith('/') ? "/" + Escape(property) : property;

    public static string PointerTo(IEnumerable<string> steps) =>
        string.Concat(steps.Select(step => "/" + Escape(step)));

    /// <summary>Whether a step can be taken at an array.</summary>
    public static bool FitsArray(string step) => step is Each || IndexOf(step) is not null;

    /// <summary>What one step leads to: nothing, one element, or each element of an array.</summary>
    public static IEnumerable<JsonElement> Follow(JsonElement from, string step)
    {
        if (from.ValueKind is JsonValueKind.Object)
        {
            return from.TryGetProperty(step, out var property) ? [property] : [];
        }

        if (from.ValueKind is not JsonValueKind.Array)
        {
            return [];
        }

        if (step is Each)
        {
            return from.EnumerateArray();
        }

        var index = IndexOf(step) ?? int.MaxValue;
        return index < from.GetArrayLength() ? [from[index]] : [];
    }

    /// <summary>What all the steps lead to.</summary>
    public static IEnumerable<JsonElement> Follow(JsonElement from, string[] steps)
    {
        IEnumerable<JsonElement> reached = [from];
        foreach (var step in steps)
        {
            reached = reached.SelectMany(element => Follow(element, step));
        }

        return reached;
    }

    private static int? IndexOf(string step) =>
        int.TryParse(step, NumberStyles.None, CultureInfo.InvariantCulture, out var index) ? index : null;

    private static string Escape(string step) =>
        step.Replace("~", "~0", StringComparison.Ordinal).Replace("/", "~1", StringComparison.Ordinal);

    private static string Unescape(string step) =>
        step.Replace("~1", "/", StringComparison.Ordinal).Replace("~0", "~", StringComparison.Ordinal);
}
