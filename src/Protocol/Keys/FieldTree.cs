using System.Text.Json;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Keys;

/// <summary>
/// A key's fields, with the steps that they share taken together. So fields within the elements of one array are
/// paired element by element, and all others in every combination.
/// </summary>
internal sealed class FieldTree
{
    // One more than the limit is enough for the table to refuse the record, and there may be very many.
    private const int MostCombinations = Limits.KeysPerRecord + 1;

    private readonly string label;
    private readonly IReadOnlyList<FieldMatch> matches;

    // The positions of the fields that end here, and the steps by which the others go on.
    private readonly List<int> ending = [];
    private readonly OrderedDictionary<string, FieldTree> branches = [];

    private FieldTree(string label, IReadOnlyList<FieldMatch> matches)
    {
        this.label = label;
        this.matches = matches;
    }

    public static FieldTree Of(string label, string[][] paths, IReadOnlyList<FieldMatch> matches)
    {
        var root = new FieldTree(label, matches);
        foreach (var (position, path) in paths.Index())
        {
            var node = root;
            foreach (var step in path)
            {
                node.branches.TryAdd(step, new FieldTree(label, matches));
                node = node.branches[step];
            }

            node.ending.Add(position);
        }

        return root;
    }

    /// <summary>
    /// The distinct combinations of the canonical texts of the fields in this tree, each text at its field's position.
    /// There is none if a field has no value.
    /// </summary>
    public List<string[]> CombinationsIn(JsonElement value) => CombinationsIn(value, new Effort(label));

    private List<string[]> CombinationsIn(JsonElement element, Effort effort)
    {
        List<string[]>? combinations = null;
        foreach (var position in ending)
        {
            combinations = Product(combinations, ValuesOf(element, position));
        }

        foreach (var (step, branch) in branches)
        {
            combinations = Product(combinations, branch.CombinationsAfter(element, step, effort));
        }

        // A node has an ending or a branch.
        return combinations!;
    }

    private static List<string[]> Product(List<string[]>? earlier, List<string[]> more)
    {
        if (earlier is null)
        {
            return more;
        }

        return [.. earlier.SelectMany(_ => more, Merge).Take(MostCombinations)];
    }

    /// <summary>Each of the two is empty at the positions that the other fills.</summary>
    private static string[] Merge(string[] one, string[] other) => [.. one.Zip(other, string.Concat)];

    private static List<string[]> Distinct(IEnumerable<string[]> combinations) =>
        [.. combinations.DistinctBy(texts => Key.Of(number: 0, texts)).Take(MostCombinations)];

    private List<string[]> CombinationsAfter(JsonElement parent, string step, Effort effort)
    {
        if (parent.ValueKind is JsonValueKind.Object)
        {
            return parent.TryGetProperty(step, out var property) ? CombinationsIn(property, effort) : [];
        }

        // To yield no key here would leave the values unguarded without a word.
        if (parent.ValueKind is JsonValueKind.Array && !FieldPath.FitsArray(step))
        {
            throw Failure.Invalid(
                $"{label} names a property, but the value has an array in that place. "
                    + "For each element, put * into the pointer, as in /emails/*/address."
            );
        }

        var all = FieldPath.Follow(parent, step).SelectMany(item => CombinationsIn(item, effort));
        return Distinct(step is FieldPath.Each ? all.Select(effort.Spend) : all);
    }

    private List<string[]> ValuesOf(JsonElement field, int position)
    {
        if (field.ValueKind is JsonValueKind.Null)
        {
            return [];
        }

        if (field.ValueKind is not JsonValueKind.Array)
        {
            return [ValueOf(field, position)];
        }

        var given = field.EnumerateArray().Where(item => item.ValueKind is not JsonValueKind.Null);
        return Distinct(given.Select(item => ValueOf(item, position)));
    }

    private string[] ValueOf(JsonElement element, int position)
    {
        if (KeyText.Of(element) is not { } text)
        {
            throw Failure.Invalid(
                $"{label} needs text, a number, true or false, or an array of those. "
                    + "Point its field at such a value."
            );
        }

        var texts = new string[matches.Count];
        Array.Fill(texts, "");
        texts[position] = text.Canonical(matches[position]);
        return texts;
    }

    /// <summary>
    /// Elements that repeat each other add no key, so the limit on keys does not bound the work of comparing them.
    /// </summary>
    private sealed class Effort(string label)
    {
        private const int MostCharacters = 8 * Limits.ValueBytes;

        // What a combination costs beside its text.
        private const int CharactersPerCombination = 16;

        private int characters;

        public string[] Spend(string[] texts)
        {
            characters += CharactersPerCombination + texts.Sum(text => text.Length);
            if (characters > MostCharacters)
            {
                throw Failure.TooLarge($"{label} meets too many elements in the value, even if they repeat.");
            }

            return texts;
        }
    }
}
