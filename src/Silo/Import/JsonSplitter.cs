using System.Text;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Cuts JSON Lines or a JSON array into the texts of its rows without parsing them, so that a broken row spoils no
/// other.
/// </summary>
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
        var opening = source.Read();
        if (opening != '[')
        {
            throw new UsageException("The file is not a JSON array. For one object on each line, give --format jsonl.");
        }

        Element element;
        do
        {
            SkipSpace(source);
            element = ReadElement(source);
            if (element.Line.Text is not "")
            {
                yield return element.Line;
            }
        } while (element.EndedBy == ',');

        SkipSpace(source);
        if (element.EndedBy != ']')
        {
            yield return BrokenRow(source, "(the array is not closed)");
        }
        else if (source.Peek() != TextSource.End)
        {
            yield return BrokenRow(source, "(text after the end of the array, not read)");
        }
    }

    private static Element ReadElement(TextSource source)
    {
        var number = source.LineNumber;
        var text = new StringBuilder();
        var tooLong = false;
        var nesting = new Nesting();

        var character = source.Read();
        while (character != TextSource.End && !nesting.EndsElement(character))
        {
            nesting.Follow(character);
            if (text.Length < Line.MostCharacters)
            {
                text.Append((char)character);
            }
            else
            {
                tooLong = true;
            }

            character = source.Read();
        }

        return new Element(new Line(number, text.ToString(), Ending: "", tooLong), EndedBy: character);
    }

    private static Line BrokenRow(TextSource source, string text) =>
        new(source.LineNumber, text, Ending: "", TooLong: false);

    private static void SkipSpace(TextSource source)
    {
        while (source.Peek() is ' ' or '\t' or '\r' or '\n')
        {
            source.Read();
        }
    }

    /// <summary>An element's text, and what came after it: a comma, a bracket or the end of the input.</summary>
    private readonly record struct Element(Line Line, int EndedBy);

    /// <summary>How deep in strings, objects and arrays the text of an element is so far.</summary>
    private sealed class Nesting
    {
        private long depth;
        private bool inString;
        private bool afterBackslash;

        public bool EndsElement(int character) => !inString && depth <= 0 && character is ',' or ']';

        public void Follow(int character)
        {
            if (inString)
            {
                FollowInString(character);
            }
            else if (character is '"')
            {
                inString = true;
            }
            else if (character is '{' or '[')
            {
                depth++;
            }
            else if (character is '}' or ']')
            {
                depth--;
            }
        }

        private void FollowInString(int character)
        {
            if (character is '\r' or '\n')
            {
                // No JSON string holds a raw line break, so one ends a string that was never closed.
                inString = false;
                afterBackslash = false;
            }
            else if (afterBackslash)
            {
                afterBackslash = false;
            }
            else if (character is '\\')
            {
                afterBackslash = true;
            }
            else if (character is '"')
            {
                inString = false;
            }
        }
    }
}
