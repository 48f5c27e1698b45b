using System.Text;

namespace Uniqorn.Silo.Import;

/// <summary>Cuts JSON Lines or a JSON array into the texts of its rows without parsing them, so that a broken row spoils no other.</summary>
internal static class JsonSplitter
{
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

    /// <summary>If the array is cut off or more text follows it, the last row is one that cannot be parsed.</summary>
    public static IEnumerable<Line> Elements(TextSource source)
    {
        SkipSpace(source);
        if (source.Read() != '[')
        {
            throw new Commands.UsageException("The file is not a JSON array. For one object on each line, give --format jsonl.");
        }

        var end = (int)',';
        while (end == ',')
        {
            SkipSpace(source);
            (var element, end) = ReadElement(source);
            if (element.Text is not "")
            {
                yield return element;
            }
        }

        SkipSpace(source);
        if (end != ']' || source.Peek() >= 0)
        {
            yield return new Line(source.LineNumber, end == ']' ? "(text after the end of the array, not read)" : "(the array is not closed)", "", TooLong: false);
        }
    }

    private static (Line Element, int End) ReadElement(TextSource source)
    {
        var (number, text, tooLong) = (source.LineNumber, new StringBuilder(), false);
        var (depth, quoted, escaped) = (0L, false, false);
        int character;
        while ((character = source.Read()) >= 0 && (quoted || depth > 0 || character is not (',' or ']')))
        {
            // No JSON string holds a raw line break, so one ends a string that was never closed.
            quoted = character is not ('\r' or '\n') && (character == '"' && !escaped ? !quoted : quoted);
            escaped = quoted && character == '\\' && !escaped;
            depth += quoted ? 0 : character is '{' or '[' ? 1 : character is '}' or ']' ? -1 : 0;
            tooLong |= text.Length >= Line.MostCharacters;
            text.Append((char)character, tooLong ? 0 : 1);
        }

        return (new Line(number, text.ToString(), "", tooLong), character);
    }

    private static void SkipSpace(TextSource source)
    {
        while (source.Peek() is ' ' or '\t' or '\r' or '\n')
        {
            source.Read();
        }
    }
}
