using System.Text.Json;
using Uniqorn.Protocol.Calls;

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

/// <summary>The definition of a unique key or an index, and how it turns a record's value into keys.</summary>
internal sealed record KeyRule
{
    private readonly string[][] paths;
    private readonly FieldTree tree;

    // The paths of its fields, and then those of its filter and its order.
    private readonly string[][] allPaths;

    /// <summary>A unique key.</summary>
    /// <param name="name">The key's name.</param>
    /// <param name="fields">Property names or JSON Pointers.</param>
    /// <param name="matches">One for all fields, or one for each.</param>
    /// <param name="where">For a partial key, its filter as JSON.</param>
    public KeyRule(string name, IReadOnlyList<string> fields, IReadOnlyList<FieldMatch> matches, string? where = null)
        : this(Limits.CheckKeyName(name), fields, matches, where, isIndex: false, order: null) { }

    private KeyRule(
        string name,
        IReadOnlyList<string> fields,
        IReadOnlyList<FieldMatch> matches,
        string? where,
        bool isIndex,
        Ordering? order
    )
    {
        Name = name;
        IsIndex = isIndex;
        Label = isIndex ? $"Index '{name}'" : $"Key '{name}'";
        CheckCounts(fields?.Count ?? 0, matches.Count);
        if (fields!.Count == 0 && matches.Any(match => match is not FieldMatch.Exact))
        {
            throw Failure.Invalid(
                $"{Label} has no fields, and a match does not change its order. Leave the match out."
            );
        }

        Fields = [.. fields];
        Matches = matches.Count == 1 ? [.. Enumerable.Repeat(matches[0], Fields.Count)] : [.. matches];
        Filter = KeyFilter.Parse(where);
        Order = order;
        paths = [.. Fields.Select(FieldPath.Parse)];
        string[][] orderPaths = order is null ? [] : [order.Path];
        allPaths = [.. paths, .. Filter?.Paths ?? [], .. orderPaths];
        tree = FieldTree.Of(Label, paths, Matches);
    }

    public int Number { get; init; }

    public RuleState State { get; init; }

    public string Name { get; }

    public bool IsIndex { get; }

    public IReadOnlyList<string> Fields { get; }

    /// <summary>One for each field.</summary>
    public IReadOnlyList<FieldMatch> Matches { get; }

    /// <summary>Null unless it is partial.</summary>
    public KeyFilter? Filter { get; }

    /// <summary>Null for a key, and for an index whose entries go by id alone.</summary>
    public Ordering? Order { get; }

    /// <summary>What a message calls it at the start of a sentence.</summary>
    public string Label { get; }

    /// <summary>What a message calls it within a sentence.</summary>
    public string Words => IsIndex ? $"index '{Name}'" : $"key '{Name}'";

    /// <summary>Whether version 0.1 would derive other keys from it.</summary>
    public bool NeedsFormat2 => IsIndex || HasOptions || Array.Exists(paths, path => path.Contains(FieldPath.Each));

    /// <summary>The top-level properties that it reads, or reads within.</summary>
    public IEnumerable<string> Properties => allPaths.Select(path => path[0]);

    public bool IgnoresCase => Matches.All(match => match is FieldMatch.IgnoreCase);

    /// <summary>Whether a key has more to store than its fields and <see cref="IgnoresCase"/>.</summary>
    public bool HasOptions => Filter is not null || !(IgnoresCase || Matches.All(match => match is FieldMatch.Exact));

    /// <summary>An index. Its fields are those that a query gives values for, and it may have none.</summary>
    public static KeyRule OfIndex(
        string name,
        IReadOnlyList<string> fields,
        IReadOnlyList<FieldMatch> matches,
        string? where,
        Ordering? order
    ) => new(Limits.CheckIndexName(name), fields, matches, where, isIndex: true, order);

    /// <summary>The field that names exactly this top-level property.</summary>
    public static string FieldOf(string property) => FieldPath.Naming(property);

    public bool MeansTheSameAs(KeyRule other) => Name == other.Name && GivesTheSameKeysAs(other);

    public bool GivesTheSameKeysAs(KeyRule other)
    {
        if (IsIndex != other.IsIndex || !Ordering.MeanTheSame(Order, other.Order))
        {
            return false;
        }

        if (!Matches.SequenceEqual(other.Matches) || !KeyFilter.MeanTheSame(Filter, other.Filter))
        {
            return false;
        }

        return paths.Zip(other.paths).All(pair => pair.First.SequenceEqual(pair.Second));
    }

    /// <summary>For an index these are entries, which all have the same place.</summary>
    public IEnumerable<Key> KeysOf(JsonElement value)
    {
        var combinations = ValuesOf(value);
        if (!IsIndex || combinations.Count == 0)
        {
            return combinations.Select(DigestOf);
        }

        var place = Order?.PlaceIn(value) ?? Place.First;
        return combinations.Select(texts => DigestOf(texts) with { Place = place });
    }

    /// <summary>
    /// The combinations of the fields' canonical texts, up to one more than a record may have. There is none if a field
    /// has no value, or the key does not apply.
    /// </summary>
    public List<string[]> ValuesOf(JsonElement value)
    {
        if (Filter is not null && !Filter.AppliesTo(value))
        {
            return [];
        }

        if (paths.Length == 0)
        {
            string[] noTexts = [];
            return [noTexts];
        }

        return tree.CombinationsIn(value);
    }

    /// <summary>For an index, what all entries with these values have in common.</summary>
    public Key KeyOf(IReadOnlyList<KeyText> values)
    {
        if (values.Count != paths.Length)
        {
            throw Failure.Invalid(
                $"{Label} has {paths.Length} field(s), but {values.Count} value(s) were given. "
                    + "Give one value for each field."
            );
        }

        return DigestOf([.. values.Zip(Matches, (value, match) => value.Canonical(match))]);
    }

    public bool HasStep(string step) => Array.Exists(allPaths, path => path.Contains(step));

    /// <summary>Adds what to tell the caller about each field that the value has under another spelling.</summary>
    public void FindMisspellings(JsonElement value, Predicate<string> isNamedByKey, List<string> problems)
    {
        foreach (var path in allPaths)
        {
            if (new Misspellings(Label, path, isNamedByKey).FindIn(value) is { } problem)
            {
                problems.Add(problem);
            }
        }
    }

    private Key DigestOf(string[] texts) => texts.Length == 0 ? Key.WithoutFields(Number) : Key.Of(Number, texts);

    private void CheckCounts(int fields, int matches)
    {
        if (fields == 0 && !IsIndex)
        {
            throw Failure.Invalid($"{Label} needs at least one field.");
        }

        if (fields > Limits.FieldsPerKey)
        {
            throw Failure.TooLarge($"{Label} may have at most {Limits.FieldsPerKey} fields, and has {fields}.");
        }

        if (matches != 1 && matches != fields)
        {
            throw Failure.Invalid(
                $"{Label} has {fields} field(s) and {matches} matches. Give one match for all, or one for each."
            );
        }
    }
}
