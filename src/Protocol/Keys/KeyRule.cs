using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Keys;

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
    private readonly FieldTree tree;

    // The paths of its fields, and then those of its filter.
    private readonly string[][] allPaths;

    /// <param name="name">The key's name.</param>
    /// <param name="fields">Property names or JSON Pointers.</param>
    /// <param name="matches">One for all fields, or one for each.</param>
    /// <param name="where">For a partial key, its filter as JSON.</param>
    public KeyRule(string name, IReadOnlyList<string> fields, IReadOnlyList<FieldMatch> matches, string? where = null)
    {
        Name = Limits.CheckKeyName(name);
        CheckCounts(name, fields?.Count ?? 0, matches.Count);
        Fields = [.. fields!];
        Matches = matches.Count == 1 ? [.. Enumerable.Repeat(matches[0], Fields.Count)] : [.. matches];
        Filter = KeyFilter.Parse(where);
        paths = [.. Fields.Select(FieldPath.Parse)];
        allPaths = [.. paths, .. Filter?.Paths ?? []];
        tree = FieldTree.Of(name, paths, Matches);
    }

    public int Number { get; init; }

    public RuleState State { get; init; }

    public string Name { get; }

    public IReadOnlyList<string> Fields { get; }

    /// <summary>One for each field.</summary>
    public IReadOnlyList<FieldMatch> Matches { get; }

    /// <summary>Null unless the key is partial.</summary>
    public KeyFilter? Filter { get; }

    /// <summary>Whether version 0.1 would derive other keys from it.</summary>
    public bool NeedsFormat2 => HasOptions || Array.Exists(paths, path => path.Contains(FieldPath.Each));

    /// <summary>The top-level properties that it reads, or reads within.</summary>
    public IEnumerable<string> Properties => allPaths.Select(path => path[0]);

    private bool IgnoresCase => Matches.All(match => match is FieldMatch.IgnoreCase);

    /// <summary>Whether it has more to store than its fields and <see cref="IgnoresCase"/>.</summary>
    private bool HasOptions => Filter is not null || !(IgnoresCase || Matches.All(match => match is FieldMatch.Exact));

    /// <summary>The field that names exactly this top-level property.</summary>
    public static string FieldOf(string property) => FieldPath.Naming(property);

    public bool MeansTheSameAs(KeyRule other) => Name == other.Name && GivesTheSameKeysAs(other);

    public bool GivesTheSameKeysAs(KeyRule other)
    {
        if (!Matches.SequenceEqual(other.Matches) || !KeyFilter.MeanTheSame(Filter, other.Filter))
        {
            return false;
        }

        return paths.Zip(other.paths).All(pair => pair.First.SequenceEqual(pair.Second));
    }

    public IEnumerable<Key> KeysOf(JsonElement value) => ValuesOf(value).Select(parts => Key.Of(Number, parts));

    /// <summary>
    /// The combinations of the fields' canonical texts, up to one more than a record may have. There is none if a field
    /// has no value, or the key does not apply.
    /// </summary>
    public List<string[]> ValuesOf(JsonElement value)
    {
        var applies = Filter is null || Filter.AppliesTo(value);
        return applies ? tree.CombinationsIn(value) : [];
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

        return Key.Of(Number, [.. values.Zip(Matches, (value, match) => value.Canonical(match))]);
    }

    public bool HasStep(string step) => Array.Exists(allPaths, path => path.Contains(step));

    /// <summary>Adds what to tell the caller about each field that the value has under another spelling.</summary>
    public void FindMisspellings(JsonElement value, Predicate<string> isNamedByKey, List<string> problems)
    {
        foreach (var path in allPaths)
        {
            if (new Misspellings(Name, path, isNamedByKey).FindIn(value) is { } problem)
            {
                problems.Add(problem);
            }
        }
    }

    public static KeyRule Read(RowReader reader)
    {
        var number = reader.Int32();
        var name = reader.Text();
        var fields = reader.Texts();
        var match = reader.Flag() ? FieldMatch.IgnoreCase : FieldMatch.Exact;
        var state = (RuleState)reader.Int32();
        return new KeyRule(name, fields, [match]) { Number = number, State = state };
    }

    public static void Write(KeyRule rule, RowWriter writer)
    {
        writer.Int32(rule.Number);
        writer.Text(rule.Name);
        writer.Texts(rule.Fields);
        writer.Flag(rule.IgnoresCase);
        writer.Int32((int)rule.State);
    }

    /// <summary>Gives the rules what <see cref="WriteOptions"/> wrote for them.</summary>
    public static void ReadOptions(KeyRule[] rules, RowReader reader)
    {
        while (reader.Has(Trailer.KeyOptions))
        {
            var number = reader.Int32();
            var matches = reader.List(static list => (FieldMatch)list.Int32());
            var where = reader.OptionalText();
            var position = Array.FindIndex(rules, rule => rule.Number == number);
            if (position < 0)
            {
                throw new InvalidDataException("A stored row is damaged: it has options for a key that it lacks.");
            }

            var plain = rules[position];
            rules[position] = new KeyRule(plain.Name, plain.Fields, matches, where)
            {
                Number = number,
                State = plain.State,
            };
        }
    }

    public static void WriteOptions(IEnumerable<KeyRule> rules, RowWriter writer)
    {
        foreach (var rule in rules.Where(rule => rule.HasOptions))
        {
            writer.Trailer(Trailer.KeyOptions);
            writer.Int32(rule.Number);
            writer.List(rule.Matches, static (match, list) => list.Int32((int)match));
            writer.OptionalText(rule.Filter?.Json);
        }
    }

    private static void CheckCounts(string name, int fields, int matches)
    {
        if (fields == 0)
        {
            throw Failure.Invalid($"Key '{name}' needs at least one field.");
        }

        if (fields > Limits.FieldsPerKey)
        {
            throw Failure.TooLarge($"A key may have at most {Limits.FieldsPerKey} fields; '{name}' has {fields}.");
        }

        if (matches != 1 && matches != fields)
        {
            throw Failure.Invalid(
                $"Key '{name}' has {fields} field(s) and {matches} matches. Give one match for all, or one for each."
            );
        }
    }
}
