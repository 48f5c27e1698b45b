using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Import;

/// <summary>One line of the input. One that is too long is cut short, and the rest of it was never held.</summary>
internal sealed record Line(long Number, string Text, string Ending, bool TooLong)
{
    /// <summary>Whether it is no text of the file, but says what is wrong between its rows.</summary>
    public bool IsFault { get; init; }

    /// <summary>Room for the largest value, even with every quote doubled.</summary>
    public const int MostCharacters = (2 * Limits.ValueBytes) + 4096;
}
