namespace Uniqorn.Silo.Import;

/// <summary>How deep in strings, objects and arrays a text is so far. It may be broken in any way.</summary>
internal sealed class JsonNesting
{
    private long depth;
    private bool inString;
    private bool afterBackslash;

    /// <summary>Whether all that was opened has been closed.</summary>
    public bool IsOutside => !inString && depth <= 0;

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
