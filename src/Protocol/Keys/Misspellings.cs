using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// Finds a value that has a key's field under another spelling or in another shape than the key names. The key would
/// not guard it, and nobody would notice.
/// </summary>
/// <param name="label">The key or index, as the start of a sentence.</param>
/// <param name="path">The steps to one of its fields.</param>
/// <param name="isNamedByKey">Whether some key of the table has this very step, which then is no mistake.</param>
internal readonly struct Misspellings(string label, string[] path, Predicate<string> isNamedByKey)
{
    // As in "profile.handle", "profile/handle" and "$.emails[0].address".
    private static readonly char[] Separators = ['.', '/', '[', ']'];

    /// <returns>What to tell the caller, or null.</returns>
    public string? FindIn(JsonElement element, int depth = 0)
    {
        if (depth == path.Length)
        {
            return null;
        }

        if (HasOtherShape(element, depth))
        {
            return $"{label} reads '{FieldPath.PointerTo(path)}', and the value has another shape on the way "
                + "there. Give it an array where the pointer has *, and an object where it has a name.";
        }

        if (element.ValueKind is JsonValueKind.Object)
        {
            var problem = FindOtherCase(element, path[depth]) ?? FindNested(element, depth);
            if (problem is not null)
            {
                return problem;
            }
        }

        // Most fields have one step, and need no walk.
        return depth + 1 == path.Length ? null : FindBelow(element, depth);
    }

    /// <summary>By default, .NET reads all of these into the same property.</summary>
    private static bool DiffersOnlyInCase(JsonProperty property, string step)
    {
        // This runs for every property of every write, so a plain name is compared without making a string.
        var raw = JsonMarshal.GetRawUtf8PropertyName(property);
        var isPlain = Ascii.IsValid(raw) && !raw.Contains((byte)'\\');
        var isAlike = isPlain
            ? Ascii.EqualsIgnoreCase(raw, step)
            : property.Name.Equals(step, StringComparison.OrdinalIgnoreCase);
        return isAlike && !property.NameEquals(step);
    }

    /// <returns>The steps by which these names lead to a value, with a * for each array; null if they do not.</returns>
    private static string[]? Locate(JsonElement element, string[] names)
    {
        if (names.Length == 0)
        {
            return element.ValueKind is JsonValueKind.Null ? null : [];
        }

        var skipsArray = element.ValueKind is JsonValueKind.Array && !FieldPath.FitsArray(names[0]);
        var step = skipsArray ? FieldPath.Each : names[0];
        var rest = skipsArray ? names : names[1..];
        foreach (var child in FieldPath.Follow(element, step))
        {
            if (Locate(child, rest) is { } below)
            {
                return [step, .. below];
            }
        }

        return null;
    }

    /// <summary>
    /// For a path through an array: one element in place of the array, or text in place of an element.
    /// </summary>
    private bool HasOtherShape(JsonElement element, int depth)
    {
        if (element.ValueKind is JsonValueKind.Null or JsonValueKind.Array)
        {
            return false;
        }

        var isObject = element.ValueKind is JsonValueKind.Object;
        if (path[depth] is FieldPath.Each)
        {
            return !isObject || !element.TryGetProperty(FieldPath.Each, out _);
        }

        return !isObject && depth > 0 && path[depth - 1] is FieldPath.Each;
    }

    private string? FindBelow(JsonElement element, int depth)
    {
        foreach (var child in FieldPath.Follow(element, path[depth]))
        {
            if (FindIn(child, depth + 1) is { } problem)
            {
                return problem;
            }
        }

        return null;
    }

    private string? FindOtherCase(JsonElement owner, string step)
    {
        foreach (var property in owner.EnumerateObject())
        {
            var hasValue = property.Value.ValueKind is not JsonValueKind.Null;
            if (hasValue && DiffersOnlyInCase(property, step) && !isNamedByKey(property.Name))
            {
                return $"{label} reads the property '{step}', and the value has '{property.Name}'. "
                    + $"Spell it '{step}'.";
            }
        }

        return null;
    }

    private string? FindNested(JsonElement owner, int depth)
    {
        var step = path[depth];
        if (!step.AsSpan().ContainsAny(Separators) || owner.TryGetProperty(step, out _))
        {
            return null;
        }

        string[] names =
        [
            .. step.Split(Separators, StringSplitOptions.RemoveEmptyEntries).SkipWhile(name => name is "$"),
        ];
        var located = names.Length == 0 ? null : Locate(owner, [.. names, .. path[(depth + 1)..]]);
        if (located is null)
        {
            return null;
        }

        var pointer = FieldPath.PointerTo([.. path[..depth], .. located]);
        return $"{label} reads one property whose name is '{step}', and the value has none. "
            + $"For the nested field that it has, define it with the JSON Pointer '{pointer}'.";
    }
}
