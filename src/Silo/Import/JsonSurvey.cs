using System.Text.Json;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Import;

/// <summary>
/// A look through a file that begins with an object, to learn whether its objects are the rows or hold them. It ends
/// with the first object that has an id.
/// </summary>
internal sealed class JsonSurvey(TextSource source, IdField id)
{
    private const int MostDocuments = 1000;

    // More than any message would name.
    private const int MostArrays = 100;

    // A broken row or two at its start must not hide an array.
    private const int ElementsToLookAt = 10;

    private readonly JsonWalker walker = new(source);

    /// <summary>Whether an object at the top has the id itself.</summary>
    public bool HasOwnId { get; private set; }

    public bool IsOneDocument => walker.Documents == 1;

    /// <summary>The pointers to the arrays whose objects have the id.</summary>
    public List<string> WithIds { get; } = [];

    /// <summary>The pointers to the other arrays that have objects.</summary>
    public List<string> WithoutIds { get; } = [];

    /// <summary>Whether one of the first elements of the array that comes next has the id. It consumes the array.</summary>
    public static bool HoldsRows(TextSource source, IdField id) => ContentOf(source, id) is Content.Rows;

    public JsonSurvey Run()
    {
        while (walker.MoveToValue() && walker.Documents <= MostDocuments)
        {
            if (HasOwnId && walker.Steps.Count == 0)
            {
                break;
            }

            HasOwnId |= id.IsAt(walker.Steps);
            var leadsToId = walker.Steps.SequenceEqual(id.Path.Take(walker.Steps.Count));
            if (walker.IsAtArray && !leadsToId)
            {
                Note(FieldPath.PointerTo(walker.Steps), ContentOf(source, id));
            }
            else
            {
                walker.Pass();
            }
        }

        return this;
    }

    private static Content ContentOf(TextSource source, IdField id)
    {
        var looked = 0;
        var hasObjects = false;
        var hasIds = false;
        foreach (var element in JsonSplitter.Elements(source))
        {
            if (element.Text.StartsWith('{'))
            {
                source.NoteRow();
            }

            if (looked < ElementsToLookAt)
            {
                looked++;
                using var parsed = JsonSample.TryParse(element);
                hasObjects |= parsed?.RootElement.ValueKind is JsonValueKind.Object;
                hasIds |= parsed is not null && id.In(parsed.RootElement) is not null;
            }
        }

        if (hasIds)
        {
            return Content.Rows;
        }

        return hasObjects ? Content.Objects : Content.Other;
    }

    private void Note(string pointer, Content content)
    {
        var list = content is Content.Rows ? WithIds : WithoutIds;
        if (content is not Content.Other && list.Count < MostArrays && !list.Contains(pointer))
        {
            list.Add(pointer);
        }
    }

    private enum Content
    {
        Rows,
        Objects,
        Other,
    }
}
