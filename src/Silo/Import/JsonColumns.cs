using System.Text.Json;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Checks the flags against the first rows of a JSON file. A key on a field that no row has would guard nothing.
/// </summary>
/// <param name="columns">What the flags and the table name.</param>
/// <param name="values">The first values that would be stored. They are gone through several times.</param>
/// <param name="notify">Tells the user of a doubt.</param>
internal sealed class JsonColumns(Columns columns, IEnumerable<JsonElement> values, Action<string> notify)
{
    private const string MatchExactly = " Names in JSON must match exactly.";

    private readonly string[] found = [.. values.SelectMany(NamesIn).Distinct()];

    public static IEnumerable<string> NamesIn(JsonElement value) =>
        value.ValueKind is JsonValueKind.Object ? value.EnumerateObject().Select(property => property.Name) : [];

    public void CheckId()
    {
        var id = columns.Id;
        if (found.Length > 0 && values.All(row => id.In(row) is null))
        {
            var advice = values.Select(id.AdviceFor).First();
            if (advice is "")
            {
                advice = " If the rows are in an array within, give --rows.";
            }

            throw Columns.Missing(id.Flag, found, MatchExactly + advice);
        }
    }

    /// <param name="mayComeLater">Whether a key's field that these rows lack can still be right.</param>
    public void CheckKeys(bool mayComeLater)
    {
        var absent = columns.OfKeys.Concat(columns.Known).Except(found);
        if (absent.FirstOrDefault(IsSpeltDifferently) is { } misspelt)
        {
            throw Columns.Missing(misspelt, found, MatchExactly);
        }

        foreach (var path in columns.KeyPaths)
        {
            if (found.Length == 0 || values.Any(value => MayHave(value, path)))
            {
                continue;
            }

            var field = path is [var name] ? name : FieldPath.PointerTo(path);
            if (!mayComeLater)
            {
                throw Columns.Missing(
                    field,
                    found,
                    $"{MatchExactly} A nested key is given as --key NAME=/outer/inner."
                );
            }

            notify($"None of the first rows has '{field}'. Rows without it hold no such key.");
        }
    }

    /// <summary>Null or an empty array on the way says nothing against the rest of a path.</summary>
    private static bool MayHave(JsonElement value, string[] path)
    {
        if (path is not [var step, .. var rest])
        {
            return true;
        }

        return FieldPath.Follow(value, step).Any(child => IsEmpty(child) || MayHave(child, rest));
    }

    private static bool IsEmpty(JsonElement value) =>
        value.ValueKind is JsonValueKind.Null
        || (value.ValueKind is JsonValueKind.Array && value.GetArrayLength() == 0);

    private bool IsSpeltDifferently(string column) => Array.Exists(found, name => Columns.LooksLike(name, column));
}
