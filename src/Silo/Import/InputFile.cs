using System.IO.Compression;
using System.Text;

namespace Uniqorn.Silo.Import;

/// <summary>A file or standard input, unpacked if it is gzip. Its encoding is known before its text is read.</summary>
internal sealed class InputFile : IDisposable
{
    // What cannot be read twice has its encoding judged by this much of it.
    private const int EncodingSampleBytes = 1024 * 1024;

    // The same for the shape of JSON. It has room for the longest row.
    private const int PreviewBytes = 2 * Line.MostCharacters;

    private readonly Stream stored;
    private readonly Stream content;
    private readonly Encoding encoding;

    /// <param name="stored">The bytes as the file has them.</param>
    /// <param name="encodingName">The encoding that the user has named, if any.</param>
    /// <param name="notify">Tells the user of a guess.</param>
    public InputFile(Stream stored, string? encodingName, Action<string> notify)
    {
        this.stored = stored;
        content = stored.CanSeek ? stored : new PeekableStream(stored);
        if (FileKinds.IsGzip(ReadStart()))
        {
            var packed = new PeekableStream(Rewound());
            content = new PeekableStream(new GZipStream(packed, CompressionMode.Decompress), packed);
        }

        FileKinds.CheckIsText(ReadStart());
        var name = TextEncodings.Choose(Sample(EncodingSampleBytes), encodingName, notify);
        encoding = TextEncodings.Named(name);
    }

    /// <summary>How much has been read, if the size is known.</summary>
    public double? Share => stored.CanSeek && stored.Length > 0 ? (double)stored.Position / stored.Length : null;

    /// <summary>
    /// The text for a first look: all of it if it can be read twice, and otherwise its start. It must be done with
    /// before <see cref="Read"/>.
    /// </summary>
    public TextSource Preview() => new(Sample(PreviewBytes), encoding, mayBeEndless: false);

    /// <summary>The whole text. This can be called once.</summary>
    public TextSource Read() => new(Rewound(), encoding, mayBeEndless: !content.CanSeek);

    public void Dispose() => content.Dispose();

    private byte[] ReadStart()
    {
        var start = new byte[FileKinds.StartBytes];
        var length = Sample(start.Length).ReadAtLeast(start, start.Length, throwOnEndOfStream: false);
        return start[..length];
    }

    /// <summary>The content from its start, in a stream that can seek: all of it, or else this many bytes.</summary>
    private Stream Sample(int bytes)
    {
        if (content is PeekableStream once)
        {
            return new MemoryStream(once.Peek(bytes).ToArray());
        }

        return Rewound();
    }

    private Stream Rewound()
    {
        if (content.CanSeek)
        {
            content.Position = 0;
        }

        return content;
    }
}
