using System.Globalization;
using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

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
        if (fields is null || fields.Count == 0)
        {
            throw Failure.Invalid($"Key '{name}' needs at least one field.");
        }

        if (fields.Count > Limits.FieldsPerKey)
        {
            throw Failure.TooLarge(
                $"A key may have at most {Limits.FieldsPerKey} fields; '{name}' has {fields.Count}."
            );
        }

        Fields = [.. fields];
        paths = [.. Fields.Select(FieldPath.Parse)];
    }

    public int Number { get; init; }

    public RuleState State { get; init; }

    public string Name { get; }

    public IReadOnlyList<string> Fields { get; }

    public bool IgnoreCase { get; }

    /// <summary>The top-level properties that the fields name or lie within.</summary>
    public IEnumerable<string> Properties => paths.Select(path => path[0]);

    /// <summary>The field that names exactly this top-level property.</summary>
    public static string FieldOf(string property) => FieldPath.Naming(property);

    public bool MeansTheSameAs(KeyRule other)
    {
        if (Name != other.Name || IgnoreCase != other.IgnoreCase || paths.Length != other.paths.Length)
        {
            return false;
        }

        return paths.Zip(other.paths).All(pair => pair.First.SequenceEqual(pair.Second));
    }

    public IEnumerable<Key> KeysOf(JsonElement value) => ValuesOf(value).Select(parts => Key.Of(Number, parts));

    /// <summary>Each combination of the fields' canonical texts; none if a field has no value.</summary>
    public IEnumerable<string[]> ValuesOf(JsonElement value)
    {
        var fields = Array.ConvertAll(paths, path => TextsOf(Follow(value, path)));
        if (Array.Exists(fields, texts => texts.Count == 0))
        {
            return [];
        }

        // There may be very many, so they are made only as far as they are asked for.
        IEnumerable<string[]> combinations =
        [
            [],
        ];
        foreach (var texts in fields)
        {
            combinations = Extend(combinations, texts);
        }

        return combinations;
    }

    public Key KeyOf(IReadOnlyList<KeyText> values)
    {
        if (values.Count != paths.Length)
        {
            throw Failure.Invalid(
                $"Key '{Name}' has {paths.Length} field(s), but {values.Count} value(s) were given. "
                    + "Give one value for each field."
            );
        }

        return Key.Of(Number, [.. values.Select(Canonical)]);
    }

    public static KeyRule Read(RowReader reader)
    {
        var number = reader.Int32();
        var name = reader.Text();
        var fields = reader.Texts();
        var ignoreCase = reader.Flag();
        return new KeyRule(number, name, fields, ignoreCase) { State = (RuleState)reader.Int32() };
    }

    public static void Write(KeyRule rule, RowWriter writer)
    {
        writer.Int32(rule.Number);
        writer.Text(rule.Name);
        writer.Texts(rule.Fields);
        writer.Flag(rule.IgnoreCase);
        writer.Int32((int)rule.State);
    }

    private static IEnumerable<string[]> Extend(IEnumerable<string[]> combinations, List<string> texts)
    {
        foreach (var combination in combinations)
        {
            foreach (var text in texts)
            {
                yield return [.. combination, text];
            }
        }
    }

    /// <returns>The element at the path; an undefined one if there is none.</returns>
    private JsonElement Follow(JsonElement element, string[] path)
    {
        foreach (var step in path)
        {
            element = element.ValueKind switch
            {
                JsonValueKind.Object => PropertyOf(element, step),
                JsonValueKind.Array => ItemOf(element, step),
                _ => default,
            };
        }

        return element;
    }

    private static JsonElement PropertyOf(JsonElement element, string name) =>
        element.TryGetProperty(name, out var property) ? property : default;

    private JsonElement ItemOf(JsonElement array, string step)
    {
        if (!int.TryParse(step, NumberStyles.None, CultureInfo.InvariantCulture, out var index))
        {
            // To yield no key here would leave the values unguarded without a word.
            throw Failure.Invalid(
                $"Key '{Name}' names a property, but the value has an array in that place. "
                    + "A key's array must hold the values themselves."
            );
        }

        return index < array.GetArrayLength() ? array[index] : default;
    }

    private List<string> TextsOf(JsonElement field)
    {
        if (field.ValueKind != JsonValueKind.Array)
        {
            var text = TextOf(field);
            return text is null ? [] : [text];
        }

        // One more than the limit is enough for the table to refuse the record.
        var texts = field.EnumerateArray().Select(TextOf).OfType<string>();
        return [.. texts.Distinct().Take(Limits.KeysPerRecord + 1)];
    }

    private string? TextOf(JsonElement element) =>
        element.ValueKind switch
        {
            JsonValueKind.Undefined or JsonValueKind.Null => null,
            JsonValueKind.String => Canonical(new KeyText(StringOf(element))),
            JsonValueKind.Number => Canonical(new KeyText(element.GetRawText(), IsNumber: true)),
            JsonValueKind.True or JsonValueKind.False => element.GetRawText(),
            _ => throw Failure.Invalid(
                $"Key '{Name}' needs text, a number, true or false, or an array of those. "
                    + "Point its field at such a value."
            ),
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
        if (value.IsNumber)
        {
            return NumberText.Canonical(text);
        }

        return IgnoreCase ? CaseFolding.Fold(text) : text;
    }
}
