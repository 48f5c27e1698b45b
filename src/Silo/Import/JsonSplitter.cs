namespace Uniqorn.Silo.Import;

/// <summary>
/// Cuts JSON into the texts of its rows without parsing them, so that a broken row spoils no other. The readers of
/// System.Text.Json cannot go on after a fault, and hold a string whole however long it is.
/// </summary>
internal static class JsonSplitter
{
    /// <summary>JSON Lines.</summary>
    public static IEnumerable<Line> Lines(TextSource source)
    {
        while (source.ReadLine() is { } line)
        {
            if (line.TooLong || !string.IsNullOrWhiteSpace(line.Text))
            {
                yield return line;
            }
        }
    }

    /// <summary>Objects one after another, however they are laid out.</summary>
    public static IEnumerable<Line> Sequence(TextSource source)
    {
        source.SkipSpace();
        while (source.Peek() != TextSource.End)
        {
            yield return source.Peek() is '{' ? ReadObject(source) : ReadUpToObject(source);

            // Objects that were cut out of an array may still have their commas.
            source.SkipSpace();
            if (source.Peek() is ',')
            {
                source.Read();
                source.SkipSpace();
            }
        }
    }

    /// <summary>A file that is one array. If more text follows it, the last row is a broken one.</summary>
    public static IEnumerable<Line> WholeArray(TextSource source)
    {
        source.SkipSpace();
        foreach (var element in Elements(source))
        {
            yield return element;
        }

        source.SkipSpace();
        if (source.Peek() != TextSource.End)
        {
            yield return BrokenRow(source, "Text follows the end of the array, and was not read.");
        }
    }

    /// <summary>The array that comes next. If it is cut off, the last row is a broken one.</summary>
    public static IEnumerable<Line> Elements(TextSource source)
    {
        var separator = source.Read();
        while (separator is '[' or ',')
        {
            source.SkipSpace();
            var element = ReadElement(source);
            separator = source.Read();
            if (element.Text is not "")
            {
                yield return element;
            }
        }

        if (separator != ']')
        {
            yield return BrokenRow(source, "The array is not closed. The file may be cut off.");
        }
    }

    /// <summary>Reads up to a comma, a bracket or the end of the input.</summary>
    private static Line ReadElement(TextSource source)
    {
        var text = new RowText(source.LineNumber);
        var nesting = new JsonNesting();
        while (source.Peek() != TextSource.End && !(nesting.IsOutside && source.Peek() is ',' or ']'))
        {
            var character = source.Read();
            nesting.Follow(character);
            text.Add(character);
        }

        return text.ToLine();
    }

    /// <summary>An object that is never closed ends where the next begins, at the start of a line.</summary>
    private static Line ReadObject(TextSource source)
    {
        var text = new RowText(source.LineNumber);
        var nesting = new JsonNesting();
        var isIndented = false;
        var mayHoldObjectNext = false;
        while (true)
        {
            var character = source.Read();
            nesting.Follow(character);
            text.Add(character);
            if (nesting.IsOutside || source.Peek() == TextSource.End)
            {
                return text.ToLine();
            }

            if (character is not ('\r' or '\n'))
            {
                mayHoldObjectNext = character is ':' or '[' or ',' || (mayHoldObjectNext && character is ' ');
            }
            else if (source.Peek() is ' ' or '\t')
            {
                isIndented = true;
            }
            else if (source.Peek() is '{' && (isIndented || !mayHoldObjectNext))
            {
                return text.ToLine();
            }
        }
    }

    /// <summary>Text that is no object, up to the next line that begins with one.</summary>
    private static Line ReadUpToObject(TextSource source)
    {
        var text = new RowText(source.LineNumber);
        while (source.Peek() != TextSource.End)
        {
            var character = source.Read();
            text.Add(character);
            if (character is '\r' or '\n' && source.Peek() is '{')
            {
                break;
            }
        }

        return text.ToLine();
    }

    /// <summary>Stands for what is wrong between rows. It is rejected like one.</summary>
    public static Line BrokenRow(TextSource source, string text) =>
        new(source.LineNumber, text, Ending: "", TooLong: false) { IsFault = true };
}
