using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>A key's field is the name of a top-level property or, if it begins with a slash, a JSON Pointer.</summary>
internal static class FieldPath
{
    /// <returns>The steps from the top of a value to the field.</returns>
    public static string[] Parse(string field)
    {
        Limits.CheckText(field, "A key's field", Limits.FieldBytes);
        if (field is "")
        {
            throw Failure.Invalid("A key's field cannot be empty. Give a property name or a JSON Pointer.");
        }

        if (!field.StartsWith('/'))
        {
            return [field];
        }

        var afterEachTilde = field.Split('~').Skip(1);
        if (!afterEachTilde.All(rest => rest.StartsWith('0') || rest.StartsWith('1')))
        {
            throw Failure.Invalid("In a JSON Pointer, '~' must be followed by 0 (for '~') or 1 (for '/').");
        }

        var steps = field.Split('/').Skip(1);
        return [.. steps.Select(Unescape)];
    }

    /// <summary>The field that names exactly this top-level property.</summary>
    public static string Naming(string property) => property.StartsWith('/') ? "/" + Escape(property) : property;

    private static string Escape(string step) =>
        step.Replace("~", "~0", StringComparison.Ordinal).Replace("/", "~1", StringComparison.Ordinal);

    private static string Unescape(string step) =>
        step.Replace("~1", "/", StringComparison.Ordinal).Replace("~0", "~", StringComparison.Ordinal);
}
