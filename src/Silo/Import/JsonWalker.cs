using System.Globalization;
using System.Text.Json;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Goes from value to value through JSON documents of any size, and knows the steps to each. It checks only their
/// nesting, and keeps no values. A caller may read a value itself, and must then read it whole.
/// </summary>
internal sealed class JsonWalker(TextSource source)
{
    // The objects and arrays that are open, and in each the step to the value that comes next.
    private readonly List<Level> levels = [];
    private readonly List<string> steps = [];

    // It is only shown strings, and is outside again after each.
    private readonly JsonNesting quotes = new();

    // Those that are open below the deepest level that is followed. Their values are passed over.
    private long tooDeep;

    /// <summary>From the top of its document to the value.</summary>
    public IReadOnlyList<string> Steps => steps;

    /// <summary>How many documents have begun.</summary>
    public long Documents { get; private set; }

    /// <summary>Whether a bracket or a name has been out of place, so that the steps may be wrong.</summary>
    public bool IsLost { get; private set; }

    public bool IsAtArray => source.Peek() is '[';

    /// <summary>Whether the value is where a pointer leads. In an array, * is each element.</summary>
    public bool IsAt(string[] path)
    {
        if (path.Length != steps.Count)
        {
            return false;
        }

        return path.Index().All(step => step.Item == steps[step.Index] || IsEach(step.Item, levels[step.Index]));
    }

    /// <summary>Stops just before the next value; false at the end of the input.</summary>
    public bool MoveToValue()
    {
        while (true)
        {
            source.SkipSpace();
            var next = source.Peek();
            if (next == TextSource.End)
            {
                return false;
            }

            if (next is ',' or ':')
            {
                source.Read();
            }
            else if (next is '}' or ']')
            {
                Leave();
            }
            else if (tooDeep > 0)
            {
                Pass();
            }
            else if (next is '"' && levels is [.., { AwaitsName: true }])
            {
                steps[^1] = ReadName();
                levels[^1].AwaitsName = false;
            }
            else
            {
                BeginValue();
                return true;
            }
        }
    }

    /// <summary>Goes into an object or an array, or past any other value.</summary>
    public void Pass()
    {
        var first = source.Peek();
        if (first is '{' or '[')
        {
            Enter(isArray: source.Read() is '[');
        }
        else if (first is '"')
        {
            ReadString(kept: []);
        }
        else
        {
            do
            {
                source.Read();
            } while (source.Peek() is not (TextSource.End or ',' or ':' or '"' or '{' or '}' or '[' or ']'));
        }
    }

    private static bool IsEach(string step, Level level) => step is FieldPath.Each && level.IsArray;

    /// <summary>A name that is broken or too long is one that no pointer has.</summary>
    private string ReadName()
    {
        Span<char> quoted = stackalloc char[Limits.FieldBytes];
        var length = ReadString(quoted);
        try
        {
            return JsonSerializer.Deserialize<string>(quoted[..length]) ?? "";
        }
        catch (Exception error) when (error is JsonException or ArgumentException)
        {
            return "\uFFFD";
        }
    }

    private void BeginValue()
    {
        if (source.Peek() is '{')
        {
            // It may be a row of another array, and those can be many.
            source.NoteRow();
        }

        if (levels.Count == 0)
        {
            Documents++;
        }
        else if (levels[^1].IsArray)
        {
            steps[^1] = levels[^1].Elements.ToString(CultureInfo.InvariantCulture);
            levels[^1].Elements++;
        }
        else
        {
            IsLost |= levels[^1].AwaitsName;
            levels[^1].AwaitsName = true;
        }
    }

    private void Enter(bool isArray)
    {
        if (levels.Count == Limits.ValueDepth)
        {
            tooDeep++;
            return;
        }

        levels.Add(new Level { IsArray = isArray, AwaitsName = !isArray });
        steps.Add("");
    }

    private void Leave()
    {
        var closesArray = source.Read() is ']';
        if (tooDeep > 0)
        {
            tooDeep--;
        }
        else if (levels.Count == 0)
        {
            IsLost = true;
        }
        else
        {
            IsLost |= levels[^1].IsArray != closesArray;
            levels.RemoveAt(levels.Count - 1);
            steps.RemoveAt(steps.Count - 1);
        }
    }

    /// <summary>Keeps as much of it as fits, with its quotes, and returns how much that is.</summary>
    private int ReadString(Span<char> kept)
    {
        var length = 0;
        do
        {
            var character = source.Read();
            quotes.Follow(character);
            if (length < kept.Length)
            {
                kept[length] = (char)character;
                length++;
            }
        } while (!quotes.IsOutside && source.Peek() != TextSource.End);

        return length;
    }

    private sealed class Level
    {
        public required bool IsArray { get; init; }

        public bool AwaitsName { get; set; }

        public long Elements { get; set; }
    }
}
