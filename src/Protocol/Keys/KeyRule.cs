using System.Globalization;
using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>One field's value in a lookup: text, or the JSON spelling of a number.</summary>
internal readonly record struct KeyText(string Text, bool IsNumber = false);

/// <summary>Stored by number.</summary>
internal enum RuleState
{
    Ready = 0,

    /// <summary>It guards new writes, but older records may not have claimed it yet.</summary>
    Building = 1,

    /// <summary>Every record has been visited, and some could not claim it.</summary>
    Violated = 2,
}

/// <summary>A unique key's definition, and how it turns a record's value into keys.</summary>
internal sealed record KeyRule
{
    private readonly string[][] paths;

    public KeyRule(int number, string name, IReadOnlyList<string> fields, bool ignoreCase)
    {
        Number = number;
        Name = Limits.CheckKeyName(name);
        IgnoreCase = ignoreCase;
        Fields = fields is { Count: > 0 } ? [.. fields] : throw Failure.Invalid($"Key '{name}' needs at least one field.");
        paths = Fields.Count <= Limits.FieldsPerKey
            ? [.. Fields.Select(ParsePath)]
            : throw Failure.TooLarge($"A key may have at most {Limits.FieldsPerKey} fields; '{name}' has {Fields.Count}.");
    }

    public int Number { get; init; }

    public RuleState State { get; init; }

    public string Name { get; }

    public IReadOnlyList<string> Fields { get; }

    public bool IgnoreCase { get; }

    /// <summary>The top-level properties that the fields name or lie within.</summary>
    public IEnumerable<string> Properties => paths.Select(path => path[0]);

    /// <summary>The field that names exactly this top-level property.</summary>
    public static string FieldOf(string property) =>
        property is ['/', ..] ? "/" + property.Replace("~", "~0", StringComparison.Ordinal).Replace("/", "~1", StringComparison.Ordinal) : property;

    public bool MeansTheSameAs(KeyRule other) =>
        Name == other.Name
        && IgnoreCase == other.IgnoreCase
        && paths.Length == other.paths.Length
        && paths.Zip(other.paths).All(pair => pair.First.SequenceEqual(pair.Second));

    public IEnumerable<Key> KeysOf(JsonElement value) => ValuesOf(value).Select(parts => Key.Of(Number, parts));

    /// <summary>Each combination of the fields' canonical texts; none if a field has no value.</summary>
    public IEnumerable<string[]> ValuesOf(JsonElement value)
    {
        var fields = Array.ConvertAll(paths, path => TextsOf(Follow(value, path)));
        if (Array.Exists(fields, texts => texts.Count == 0))
        {
            return [];
        }

        IEnumerable<string[]> combinations = [[]];
        foreach (var texts in fields)
        {
            combinations = combinations.SelectMany(_ => texts, (head, text) => (string[])[.. head, text]);
        }

        return combinations;
    }

    public Key KeyOf(IReadOnlyList<KeyText> values) => values.Count == paths.Length
        ? Key.Of(Number, [.. values.Select(Canonical)])
        : throw Failure.Invalid($"Key '{Name}' has {paths.Length} field(s), but {values.Count} value(s) were given. Give one value for each field.");

    private static string[] ParsePath(string field)
    {
        if (Limits.CheckText(field, "A key's field", Limits.FieldBytes) is "")
        {
            throw Failure.Invalid("A key's field cannot be empty. Give a property name or a JSON Pointer.");
        }

        if (field[0] != '/')
        {
            return [field];
        }

        return field.Split('~').Skip(1).All(rest => rest is ['0' or '1', ..])
            ? [.. field.Split('/').Skip(1).Select(step => step.Replace("~1", "/", StringComparison.Ordinal).Replace("~0", "~", StringComparison.Ordinal))]
            : throw Failure.Invalid("In a JSON Pointer, '~' must be followed by 0 (for '~') or 1 (for '/').");
    }

    private JsonElement Follow(JsonElement element, string[] path)
    {
        foreach (var step in path)
        {
            if (element.ValueKind == JsonValueKind.Object)
            {
                element.TryGetProperty(step, out element);
            }
            else if (element.ValueKind != JsonValueKind.Array)
            {
                return default;
            }
            else if (int.TryParse(step, NumberStyles.None, CultureInfo.InvariantCulture, out var index))
            {
                element = index < element.GetArrayLength() ? element[index] : default;
            }
            else
            {
                // To yield no key here would leave the values unguarded without a word.
                throw Failure.Invalid($"Key '{Name}' names a property, but the value has an array in that place. A key's array must hold the values themselves.");
            }
        }

        return element;
    }

    private List<string> TextsOf(JsonElement field)
    {
        if (field.ValueKind != JsonValueKind.Array)
        {
            return TextOf(field) is { } text ? [text] : [];
        }

        // One more than the limit is enough for the table to refuse the record.
        return [.. field.EnumerateArray().Select(TextOf).OfType<string>().Distinct().Take(Limits.KeysPerRecord + 1)];
    }

    private string? TextOf(JsonElement element) => element.ValueKind switch
    {
        JsonValueKind.Undefined or JsonValueKind.Null => null,
        JsonValueKind.String => Canonical(new KeyText(StringOf(element))),
        JsonValueKind.Number => Canonical(new KeyText(element.GetRawText(), IsNumber: true)),
        JsonValueKind.True or JsonValueKind.False => element.GetRawText(),
        _ => throw Failure.Invalid($"Key '{Name}' needs text, a number, true or false, or an array of those. Point its field at such a value."),
    };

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

    private string Canonical(KeyText value)
    {
        var text = Limits.CheckText(value.Text, "A key value", Limits.KeyValueBytes);
        return value.IsNumber ? NumberText.Canonical(text) : IgnoreCase ? CaseFolding.Fold(text) : text;
    }
}
