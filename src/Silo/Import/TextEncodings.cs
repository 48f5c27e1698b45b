using System.Text;
using System.Text.Unicode;
using Uniqorn.Silo.Commands;

namespace Uniqorn.Silo.Import;

/// <summary>Finds out how a file's bytes are to be read.</summary>
internal static class TextEncodings
{
    /// <summary>Stands where bytes could not be decoded. U+FFFD would not do: files hold it as text.</summary>
    public const string Undecodable = "\uFFFF\uFDD0\uFFFF";

    public static Encoding Named(string name)
    {
        Encoding.RegisterProvider(CodePagesEncodingProvider.Instance);
        try
        {
            return Encoding.GetEncoding(name, EncoderFallback.ExceptionFallback, new DecoderReplacementFallback(Undecodable));
        }
        catch (Exception error) when (error is ArgumentException or NotSupportedException)
        {
            throw new UsageException($"There is no encoding '{name}'. Try utf-8, utf-16 or windows-1252.");
        }
    }

    /// <summary>The encoding that the start of the file declares or gives away, if any.</summary>
    public static string? OfStart(ReadOnlySpan<byte> start) => start switch
    {
        [0xEF, 0xBB, 0xBF, ..] => "utf-8",
        [0xFF, 0xFE, 0, 0, ..] or [not 0, 0, 0, 0, ..] => "utf-32",
        [0, 0, 0xFE, 0xFF, ..] or [0, 0, 0, not 0, ..] => "utf-32be",
        [0xFF, 0xFE, ..] or [not 0, 0, _, 0, ..] => "utf-16",
        [0xFE, 0xFF, ..] or [0, not 0, 0, ..] => "utf-16be",
        [0x50, 0x4B, 3, 4, ..] or [0x1F, 0x8B, ..] or [0xD0, 0xCF, 0x11, 0xE0, ..] =>
            throw new UsageException("The file is a workbook or an archive, not text. Save it as CSV, or unpack it."),
        _ => null,
    };

    /// <summary>Tells UTF-8 from a Windows code page by the bytes beyond ASCII.</summary>
    public static string OfContent(Stream content, Action<string> notify)
    {
        var (bytes, characters) = (new byte[64 * 1024], new char[64 * 1024]);
        long valid = 0, invalid = 0;
        for (int kept = 0, read; (read = content.Read(bytes, kept, bytes.Length - kept)) > 0;)
        {
            var rest = bytes.AsSpan(0, kept + read);
            while (true)
            {
                var status = Utf8.ToUtf16(rest, characters, out var taken, out var written, replaceInvalidSequences: false, isFinalBlock: false);
                valid += taken - written;
                rest = rest[taken..];
                if (status is not System.Buffers.OperationStatus.InvalidData)
                {
                    break;
                }

                invalid++;
                rest = rest[1..];
            }

            rest.CopyTo(bytes);
            kept = rest.Length;
        }

        // A few bad bytes among good UTF-8 are damage: their rows are rejected.
        if (invalid <= valid)
        {
            return "utf-8";
        }

        if (valid > 0)
        {
            throw new UsageException("Parts of the file are UTF-8 and parts are not. Say which is meant: --encoding utf-8 (other rows are rejected), or --encoding windows-1252.");
        }

        notify("The file is not UTF-8, so it is read as Windows-1252. If it uses another code page, give --encoding.");
        return "windows-1252";
    }
}
