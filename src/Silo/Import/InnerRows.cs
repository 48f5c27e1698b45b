using Uniqorn.Protocol.Keys;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>
/// The elements of the array at one place, in each document of a file. Wherever rows may have been missed, it gives a
/// broken one, so that the import does not end as a success.
/// </summary>
/// <param name="source">The file.</param>
/// <param name="path">The steps to the array.</param>
/// <param name="rivalId">If the place is a guess, the id by which another array is known that could be meant.</param>
internal sealed class InnerRows(TextSource source, string[] path, IdField? rivalId)
{
    private const int MostArraysNamed = 5;

    private readonly JsonWalker walker = new(source);
    private long documentsWithRows;
    private long lastDocumentWithRows;

    private string Pointer => FieldPath.PointerTo(path);

    public static UsageException Ambiguous(List<string> pointers)
    {
        var choices = string.Join(" or ", pointers.Take(MostArraysNamed).Select(Columns.Quote));
        return new UsageException($"The rows could be those of {choices}. Say which with --rows.");
    }

    public IEnumerable<Line> Read()
    {
        while (walker.MoveToValue() && !walker.IsLost)
        {
            if (!walker.IsAtArray || !walker.IsAt(path))
            {
                PassOther();
                continue;
            }

            NoteArray();
            foreach (var element in JsonSplitter.Elements(source))
            {
                yield return element;
            }
        }

        if (FaultAtEnd() is { } fault)
        {
            yield return JsonSplitter.BrokenRow(source, fault);
        }
    }

    private void NoteArray()
    {
        if (lastDocumentWithRows != walker.Documents)
        {
            lastDocumentWithRows = walker.Documents;
            documentsWithRows++;
        }
    }

    private void PassOther()
    {
        if (!walker.IsAtArray || rivalId is null)
        {
            walker.Pass();
            return;
        }

        // Of a pipe or an archive, the survey has seen only the start.
        if (JsonSurvey.HoldsRows(source, rivalId))
        {
            throw Ambiguous([Pointer, FieldPath.PointerTo(walker.Steps)]);
        }
    }

    private string? FaultAtEnd()
    {
        if (walker.IsLost)
        {
            return "The document is malformed here, and the rest was not read.";
        }

        if (walker.Steps.Count > 0)
        {
            return "The document is not closed. The file may be cut off.";
        }

        if (documentsWithRows == 0)
        {
            throw new UsageException($"The file has no array at {Columns.Quote(Pointer)}. Check --rows.");
        }

        var without = walker.Documents - documentsWithRows;
        return without > 0 ? $"{without} of the documents have no array at {Columns.Quote(Pointer)}." : null;
    }
}
