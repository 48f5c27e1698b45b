using System.Text;

namespace Uniqorn.Protocol.Calls;

/// <summary>The documented limits on input, and the rules for ids and names.</summary>
internal static class Limits
{
    public const int IdBytes = 512;
    public const int NameBytes = 128;
    public const int FieldBytes = 512;
    public const int FieldsPerKey = 8;
    public const int KeyValueBytes = 8 * 1024;
    public const int KeysPerRecord = 64;

    /// <summary>With the longest name and id, an entry's row key still fits the 1,024 bytes of a MySQL shard.</summary>
    public const int OrderValueBytes = 256;
    public const int ValueBytes = 1024 * 1024;
    public const int ValueDepth = 64;
    public const int PageRecords = 1000;
    public const int TransactionOperations = 1000;
    public const int TransactionBytes = 16 * 1024 * 1024;

    /// <summary>
    /// Throws on text that is not Unicode, where the default would put U+FFFD and so merge two values.
    /// </summary>
    public static readonly UTF8Encoding StrictUtf8 = new(
        encoderShouldEmitUTF8Identifier: false,
        throwOnInvalidBytes: true
    );

    public static int CheckPage(int limit)
    {
        if (limit is >= 1 and <= PageRecords)
        {
            return limit;
        }

        var code = limit < 1 ? FailureCode.Invalid : FailureCode.TooLarge;
        throw new FailureException(code, $"A page's limit must be from 1 to {PageRecords}.");
    }

    public static string CheckId(string? id) => CheckPathSegment(id, "An id", IdBytes);

    public static string CheckIdPrefix(string? prefix)
    {
        var text = CheckText(prefix, "A prefix", IdBytes);
        if (HasControlCharacters(text))
        {
            throw Failure.Invalid("A prefix cannot hold control characters, because no id does.");
        }

        return text;
    }

    public static string CheckCounterName(string? name)
    {
        var segment = CheckPathSegment(name, "A counter's name", IdBytes);
        if (string.IsNullOrWhiteSpace(segment))
        {
            throw Failure.Invalid("A counter's name cannot be only white space.");
        }

        return segment;
    }

    public static string CheckTableName(string? name) => CheckPathSegment(name, "A table name", NameBytes);

    public static string CheckKeyName(string? name) => CheckPathSegment(name, "A key name", NameBytes);

    public static string CheckIndexName(string? name) => CheckPathSegment(name, "An index name", NameBytes);

    public static string CheckText(string? text, string what, int maximumBytes)
    {
        if (text is null)
        {
            throw Failure.Invalid($"{what} is missing.");
        }

        int bytes;
        try
        {
            bytes = StrictUtf8.GetByteCount(text);
        }
        catch (EncoderFallbackException)
        {
            throw NotUnicode(what);
        }

        if (bytes > maximumBytes)
        {
            throw Failure.TooLarge($"{what} may have at most {maximumBytes} bytes of UTF-8; this one has {bytes}.");
        }

        return text;
    }

    public static FailureException NotUnicode(string what) =>
        Failure.Invalid($"{what} must be Unicode text; this one has half of a surrogate pair.");

    private static string CheckPathSegment(string? text, string what, int maximumBytes)
    {
        var segment = CheckText(text, what, maximumBytes);
        if (segment is "" or "." or ".." || HasControlCharacters(segment))
        {
            throw Failure.Invalid(
                $"{what} must fit in a URL path: it cannot be empty, '.' or '..', or hold control characters."
            );
        }

        return segment;
    }

    private static bool HasControlCharacters(ReadOnlySpan<char> text) =>
        text.ContainsAnyInRange('\0', '\x1f') || text.ContainsAnyInRange('\x7f', '\x9f');
}
