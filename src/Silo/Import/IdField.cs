using System.Text.Json;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Import;

/// <summary>Where a row has its id: under the name that the flag gives, or else where it leads as a JSON Pointer.</summary>
internal sealed class IdField(string flag)
{
    public string Flag => flag;

    public string[] Path { get; } = FieldPath.IsPointer(flag) ? FieldPath.Parse(flag) : [flag];

    public JsonElement? In(JsonElement row)
    {
        if (row.ValueKind is not JsonValueKind.Object)
        {
            return null;
        }

        if (row.TryGetProperty(flag, out var named))
        {
            return named;
        }

        return FieldPath.Follow(row, Path).Cast<JsonElement?>().FirstOrDefault();
    }

    /// <summary>Whether these steps lead from a row to its id.</summary>
    public bool IsAt(IReadOnlyList<string> steps) => steps.SequenceEqual(Path) || (steps is [var only] && only == flag);

    /// <summary>
    /// A sentence that names the pointer to what was probably meant, as in the exports of MongoDB and DynamoDB; empty if
    /// the row has no such thing.
    /// </summary>
    public string AdviceFor(JsonElement row)
    {
        var steps = Find(row, Path[^1]);
        return steps is null ? "" : $" It may be --id {Columns.Quote(FieldPath.PointerTo(steps))}.";
    }

    /// <summary>The steps to a property of this name, at any depth of objects, and on to the one value in it.</summary>
    private static string[]? Find(JsonElement owner, string name)
    {
        if (owner.ValueKind is not JsonValueKind.Object)
        {
            return null;
        }

        foreach (var property in owner.EnumerateObject().OrderByDescending(property => property.NameEquals(name)))
        {
            var rest = property.NameEquals(name) ? Unwrap(property.Value) : Find(property.Value, name);
            if (rest is not null)
            {
                return [property.Name, .. rest];
            }
        }

        return null;
    }

    private static string[]? Unwrap(JsonElement value)
    {
        if (value.ValueKind is JsonValueKind.String or JsonValueKind.Number)
        {
            return [];
        }

        if (value.ValueKind is not JsonValueKind.Object || value.GetPropertyCount() != 1)
        {
            return null;
        }

        var only = value.EnumerateObject().Single();
        return Unwrap(only.Value) is { } rest ? [only.Name, .. rest] : null;
    }
}
