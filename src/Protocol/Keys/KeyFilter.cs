using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// A partial key's "where": the key applies to a value while each named field equals one of the given values. They
/// compare as an exact key's do, and null also stands for a field that is missing.
/// </summary>
internal sealed class KeyFilter
{
    private const string Example = """such as {"deletedAt": null, "status": ["active", "invited"]}""";

    private readonly Condition[] conditions;

    private KeyFilter(string json, Condition[] conditions)
    {
        Json = json;
        this.conditions = conditions;
    }

    /// <summary>As it was defined.</summary>
    public string Json { get; }

    public IEnumerable<string[]> Paths => conditions.Select(condition => condition.Path);

    /// <returns>Null if it names no field, and so the key always applies.</returns>
    public static KeyFilter? Parse(string? json)
    {
        if (json is null)
        {
            return null;
        }

        var fields = ParseObject(Limits.CheckText(json, "A \"where\"", Limits.KeyValueBytes));
        Condition[] conditions = [.. fields.EnumerateObject().Select(ConditionOf)];
        if (conditions.Length > Limits.FieldsPerKey)
        {
            throw Failure.TooLarge($"A \"where\" may name at most {Limits.FieldsPerKey} fields.");
        }

        return conditions.Length == 0 ? null : new KeyFilter(json, conditions);
    }

    /// <summary>The order of the fields and of their values makes no difference.</summary>
    public static bool MeanTheSame(KeyFilter? one, KeyFilter? other)
    {
        if (one is null || other is null)
        {
            return one == other;
        }

        return one.Implies(other) && other.Implies(one);
    }

    public bool AppliesTo(JsonElement value) => Array.TrueForAll(conditions, condition => condition.HoldsFor(value));

    private static JsonElement ParseObject(string json)
    {
        try
        {
            var parsed = JsonElement.Parse(json, new JsonDocumentOptions { AllowDuplicateProperties = false });
            if (parsed.ValueKind is JsonValueKind.Object)
            {
                return parsed;
            }
        }
        catch (Exception error) when (error is JsonException or InvalidOperationException)
        {
            // It gets the same advice.
        }

        throw Failure.Invalid($"A \"where\" must be a JSON object, {Example}.");
    }

    private static Condition ConditionOf(JsonProperty field)
    {
        var path = FieldPath.Parse(field.Name);
        if (path.Contains(FieldPath.Each))
        {
            throw Failure.Invalid("A \"where\" is about the whole record, so its fields cannot hold a *.");
        }

        var isList = field.Value.ValueKind is JsonValueKind.Array;
        JsonElement[] values = isList ? [.. field.Value.EnumerateArray()] : [field.Value];
        if (values.Length == 0)
        {
            throw Failure.Invalid("With an empty list, a \"where\" would never apply. List its values.");
        }

        return new Condition(path, [.. values.Select(AllowedText)]);
    }

    private static string? AllowedText(JsonElement value)
    {
        if (value.ValueKind is JsonValueKind.Null)
        {
            return null;
        }

        if (KeyText.Of(value) is not { } text)
        {
            throw Failure.Invalid(
                $"A \"where\" takes text, a number, true, false or null, or a list of those, {Example}. "
                    + "For a nested field, write a JSON Pointer."
            );
        }

        return text.Canonical(FieldMatch.Exact);
    }

    private bool Implies(KeyFilter other) =>
        Array.TrueForAll(other.conditions, theirs => Array.Exists(conditions, theirs.IsSameAs));

    /// <param name="Path">The steps to the field.</param>
    /// <param name="Allowed">The canonical texts of its values.</param>
    private sealed record Condition(string[] Path, HashSet<string?> Allowed)
    {
        public bool IsSameAs(Condition other) => Path.SequenceEqual(other.Path) && Allowed.SetEquals(other.Allowed);

        public bool HoldsFor(JsonElement value)
        {
            var field = FieldPath.Follow(value, Path).SingleOrDefault();
            if (field.ValueKind is JsonValueKind.Undefined or JsonValueKind.Null)
            {
                return Allowed.Contains(null);
            }

            try
            {
                return KeyText.Of(field) is { } text && Allowed.Contains(text.Canonical(FieldMatch.Exact));
            }
            catch (FailureException)
            {
                // What could be no key's value is none of the allowed ones.
                return false;
            }
        }
    }
}
