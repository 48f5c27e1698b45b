using System.Buffers;
using System.Text;
using System.Text.Unicode;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>Finds out how a file's bytes are to be read.</summary>
internal static class TextEncodings
{
    /// <summary>Stands where bytes could not be decoded. U+FFFD would not do: files hold it as text.</summary>
    public const string Undecodable = "\uFFFF\uFDD0\uFFFF";

    /// <summary>For a message about a file that is not UTF-8.</summary>
    public const string CodePages = "windows-1252, windows-1251, gbk, big5, shift_jis or euc-kr";

    // The longest byte order mark.
    private const int MarkBytes = 4;

    private const int BufferSize = 64 * 1024;

    public static Encoding Named(string name)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            var fallback = new DecoderReplacementFallback(Undecodable);
            return Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, fallback);
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new UsageException($"There is no encoding '{name}'. Try utf-8, utf-16, {CodePages}.");
        }
    }

    /// <summary>The name of the encoding to read with.</summary>
    /// <param name="sample">The input or its first part, in a stream that can seek.</param>
    /// <param name="given">The encoding that the user has named, if any.</param>
    /// <param name="notify">Tells the user of a guess.</param>
    public static string Choose(Stream sample, string? given, Action<string> notify)
    {
        var start = new byte[MarkBytes];
        var length = sample.ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        var marked = OfStart(start.AsSpan(0, length));
        sample.Position = 0;

        if (given is null)
        {
            return marked ?? OfContent(sample, notify);
        }

        // "utf-16" does not say which byte order, so the file's own mark does.
        if (marked is not null && marked.StartsWith(given, StringComparison.OrdinalIgnoreCase))
        {
            return marked;
        }

        return given;
    }

    /// <summary>
    /// The encoding that the start of the file declares with a mark, or gives away by its zero bytes, if any.
    /// UTF-32 comes first, because its start can also pass for UTF-16.
    /// </summary>
    private static string? OfStart(ReadOnlySpan<byte> start) =>
        start switch
        {
            [0xEF, 0xBB, 0xBF, ..] => "utf-8",
            [0xFF, 0xFE, 0, 0, ..] or [not 0, 0, 0, 0, ..] => "utf-32",
            [0, 0, 0xFE, 0xFF, ..] or [0, 0, 0, not 0, ..] => "utf-32be",
            [0xFF, 0xFE, ..] or [not 0, 0, _, 0, ..] => "utf-16",
            [0xFE, 0xFF, ..] or [0, not 0, 0, ..] => "utf-16be",
            _ => null,
        };

    /// <summary>Tells UTF-8 from a Windows code page by the bytes beyond ASCII.</summary>
    private static string OfContent(Stream content, Action<string> notify)
    {
        var evidence = new Utf8Evidence();
        evidence.Read(content);

        // A few bad bytes among good UTF-8 are damage: their rows are rejected.
        if (evidence.Invalid <= evidence.Valid)
        {
            return "utf-8";
        }

        if (evidence.Valid > 0)
        {
            throw new UsageException(
                $"The file is not UTF-8, or only in parts. Give its code page with --encoding, such as {CodePages}. "
                    + "With --encoding utf-8, the rows that are not UTF-8 are rejected."
            );
        }

        notify($"The file is not UTF-8, so it is read as Windows-1252. If not, give --encoding, such as {CodePages}.");
        return "windows-1252";
    }

    /// <summary>Counts the bytes that speak for UTF-8, and those that speak against it. ASCII does neither.</summary>
    private sealed class Utf8Evidence
    {
        private readonly char[] decoded = new char[BufferSize];

        /// <summary>The bytes that valid sequences take beyond one for each character.</summary>
        public long Valid { get; private set; }

        public long Invalid { get; private set; }

        public void Read(Stream content)
        {
            var bytes = new byte[BufferSize];
            var kept = 0;
            while (true)
            {
                var read = content.Read(bytes, kept, bytes.Length - kept);
                if (read == 0)
                {
                    return;
                }

                var unfinished = Count(bytes.AsSpan(0, kept + read));
                unfinished.CopyTo(bytes);
                kept = unfinished.Length;
            }
        }

        /// <summary>Returns the last bytes, if they start a sequence that the next ones may finish.</summary>
        private ReadOnlySpan<byte> Count(ReadOnlySpan<byte> bytes)
        {
            while (true)
            {
                var status = Utf8.ToUtf16(
                    bytes,
                    decoded,
                    out var taken,
                    out var written,
                    replaceInvalidSequences: false,
                    isFinalBlock: false
                );
                Valid += taken - written;
                bytes = bytes[taken..];
                if (status is not OperationStatus.InvalidData)
                {
                    return bytes;
                }

                Invalid++;
                bytes = bytes[1..];
            }
        }
    }
}
