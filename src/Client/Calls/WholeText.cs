using System.Text;

namespace Uniqorn.Calls;

/// <summary>
/// Orleans sends half of a surrogate pair as U+FFFD, so two ids would arrive as one. Only the sender can tell.
/// </summary>
internal static class WholeText
{
    private static readonly UTF8Encoding Strict = new(
        encoderShouldEmitUTF8Identifier: false,
        throwOnInvalidBytes: true
    );

    /// <summary>Returns the text if it would arrive as it is, and throws otherwise.</summary>
    public static string Whole(this string text)
    {
        if (text is null)
        {
            throw new InvalidRequestException("An id or a name is missing.");
        }

        try
        {
            Strict.GetByteCount(text);
            return text;
        }
        catch (EncoderFallbackException)
        {
            throw new InvalidRequestException(
                "Ids, names and key values must be Unicode text; this one has half of a surrogate pair."
            );
        }
    }
}
