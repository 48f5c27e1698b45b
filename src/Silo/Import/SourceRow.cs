using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Import;

/// <summary>One row of the input. It has either an id and a value, or a problem.</summary>
/// <param name="Line">The line on which it starts, from 1.</param>
/// <param name="Text">The row as the file has it, for the rejects.</param>
/// <param name="Id">The record's id.</param>
/// <param name="Value">The record's value.</param>
/// <param name="Problem">Why the row is broken, if it is.</param>
internal sealed record SourceRow(
    long Line,
    string Text,
    string? Id = null,
    ReadOnlyMemory<byte> Value = default,
    UniqornException? Problem = null
)
{
    /// <summary>The id of a row that has no problem.</summary>
    public string SoundId() => Id ?? throw new InvalidOperationException("A broken row has no id.");

    public static SourceRow Broken(long line, string text, string reason) =>
        new(line, text, Problem: new InvalidRequestException(reason));

    /// <summary>The row for text that cannot be read at all; null if this text can.</summary>
    public static SourceRow? IfUnreadable(long line, string text, bool tooLong)
    {
        if (tooLong)
        {
            var reason = $"The row is too long: a value may have at most {Limits.ValueBytes} bytes.";
            return new SourceRow(line, text, Problem: new TooLargeException(reason));
        }

        if (text.Contains(TextEncodings.Undecodable, StringComparison.Ordinal))
        {
            var shown = text.Replace(TextEncodings.Undecodable, "\uFFFD", StringComparison.Ordinal);
            const string Reason =
                "The row has bytes that are not text in the file's encoding. "
                + $"If the encoding is another, give --encoding, such as {TextEncodings.CodePages}.";
            return Broken(line, shown, Reason);
        }

        return null;
    }
}
