using System.Text;

namespace Uniqorn.Calls;

/// <summary>Orleans sends half of a surrogate pair as U+FFFD, so two ids would arrive as one. Only the sender can tell.</summary>
internal static class WholeText
{
    private static readonly UTF8Encoding Strict = new(encoderShouldEmitUTF8Identifier: false, throwOnInvalidBytes: true);

    public static string Whole(this string text)
    {
        try
        {
            Strict.GetByteCount(text ?? throw new InvalidRequestException("An id or a name is missing."));
            return text;
        }
        catch (EncoderFallbackException)
        {
            throw new InvalidRequestException("Ids, names and key values must be Unicode text; this one has half of a surrogate pair.");
        }
    }
}
