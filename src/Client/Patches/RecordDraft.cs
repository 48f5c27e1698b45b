using System.Text.Json.Nodes;

namespace Uniqorn.Patches;

/// <summary>A record's JSON while it is patched. What is not assigned stays as it was stored.</summary>
internal sealed class RecordDraft(JsonObject root)
{
    public JsonObject Root => root;

    /// <returns>False if the JSON has no such place.</returns>
    public static bool TryFind(JsonNode? json, string[] path, out JsonNode? found)
    {
        found = json;
        foreach (var name in path)
        {
            if (found is not JsonObject owner || !owner.TryGetPropertyValue(name, out found))
            {
                found = null;
                return false;
            }
        }

        return true;
    }

    public RecordDraft Copy() => new(root.DeepClone().AsObject());

    public void Apply(Assignment assignment)
    {
        var owner = root;
        foreach (var name in assignment.Path[..^1])
        {
            owner = ObjectAt(owner, name);
        }

        if (assignment.Kind is AssignmentKind.Removal)
        {
            owner.Remove(assignment.Path[^1]);
            return;
        }

        owner[assignment.Path[^1]] = assignment.Value?.DeepClone();
    }

    /// <summary>
    /// Gives the members that were stored in another case the names that the type writes. Otherwise an assignment would
    /// leave the record with both.
    /// </summary>
    public void Respell(JsonObject written) => Respell(root, written);

    /// <summary>Takes on the differences between two forms of the record, as its type writes them.</summary>
    /// <param name="before">The form before the patch; null if the record could not be read.</param>
    /// <param name="after">The form after it.</param>
    /// <param name="again">
    /// A second reading before the patch. What differs from the first is made up at each reading, and stays as stored.
    /// </param>
    public void Follow(JsonObject? before, JsonObject after, JsonObject? again) =>
        Follow(root, before ?? [], after, again ?? []);

    private static void Respell(JsonObject draft, JsonObject written)
    {
        var unknown = draft.Select(member => member.Key).Where(stored => !written.ContainsKey(stored)).ToList();
        foreach (var (name, value) in written)
        {
            var otherCase = unknown.Find(stored => stored.Equals(name, StringComparison.OrdinalIgnoreCase));
            if (otherCase is not null && !draft.ContainsKey(name) && draft.ContainsKey(otherCase))
            {
                draft.SetAt(draft.IndexOf(otherCase), name, draft[otherCase]?.DeepClone());
            }

            if (draft[name] is JsonObject inner && value is JsonObject innerWritten)
            {
                Respell(inner, innerWritten);
            }
        }
    }

    private static void Follow(JsonObject draft, JsonObject before, JsonObject after, JsonObject again)
    {
        foreach (var (name, old) in before)
        {
            // The type leaves out a null or a default. What the patch has put in its place stays.
            if (!after.ContainsKey(name) && JsonNode.DeepEquals(draft[name], old))
            {
                draft.Remove(name);
            }
        }

        foreach (var (name, value) in after)
        {
            var isUnchanged = before.TryGetPropertyValue(name, out var old) && JsonNode.DeepEquals(old, value);
            if (isUnchanged)
            {
                continue;
            }

            if (draft[name] is JsonObject inner && value is JsonObject innerAfter)
            {
                Follow(inner, old as JsonObject ?? [], innerAfter, again[name] as JsonObject ?? []);
            }
            else if (JsonNode.DeepEquals(old, again[name]))
            {
                draft[name] = value?.DeepClone();
            }
        }
    }

    private static JsonObject ObjectAt(JsonObject owner, string name)
    {
        if (owner[name] is JsonObject inner)
        {
            return inner;
        }

        var made = new JsonObject();
        owner[name] = made;
        return made;
    }
}
