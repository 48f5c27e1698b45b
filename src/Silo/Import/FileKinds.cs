using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>Knows files that are not text by their first bytes.</summary>
internal static class FileKinds
{
    /// <summary>Enough for every signature.</summary>
    public const int StartBytes = 512;

    private const string SaveAsCsv = "Save its rows as CSV or JSON.";

    private static readonly Kind Gzip = new([0x1F, 0x8B], "packed with gzip twice", Piped("gzip"));

    private static readonly Kind[] Others =
    [
        Gzip,
        new([.. "PK"u8, 3, 4], "a workbook or a zip archive", "Save it as CSV, or unpack it."),
        new([0xD0, 0xCF, 0x11, 0xE0], "a workbook", "Save it as CSV."),
        new([.. "1AY&SY"u8], "a bzip2 archive", Piped("bzip2"), Offset: 4),
        new([0xFD, .. "7zXZ"u8, 0], "an xz archive", Piped("xz")),
        new([0x28, 0xB5, 0x2F, 0xFD], "a Zstandard archive", Piped("zstd")),
        new([0x04, 0x22, 0x4D, 0x18], "an LZ4 archive", Piped("lz4")),
        new([.. "7z"u8, 0xBC, 0xAF, 0x27, 0x1C], "a 7z archive", "Unpack it."),
        new([.. "Rar!"u8, 0x1A, 7], "a RAR archive", "Unpack it."),
        new([0, .. "ustar"u8], "a tar archive", "Unpack it.", Offset: 256),
        new([.. "PAR1"u8, 0x15], "a Parquet file", SaveAsCsv),
        new([.. "Obj"u8, 1], "an Avro file", SaveAsCsv),
        new([.. "SQLite format 3"u8, 0], "a SQLite database", SaveAsCsv),
        new([.. "PGDMP"u8, 1], "an archive of pg_dump", "Restore it, and write the table with COPY."),
        new([.. "PGCOPY\n"u8, 0xFF], "in the binary format of COPY", "Write it as text or CSV."),
    ];

    public static bool IsGzip(ReadOnlySpan<byte> start) => Gzip.Fits(start);

    /// <param name="start">That of a file which has been unpacked, if it was packed with gzip.</param>
    public static void CheckIsText(ReadOnlySpan<byte> start)
    {
        foreach (var kind in Others)
        {
            if (kind.Fits(start))
            {
                throw new UsageException($"The file is {kind.Name}, not text. {kind.Advice}");
            }
        }
    }

    private static string Piped(string program) => $"Unpack it, as in '{program} -dc FILE | uniqorn import - ...'.";

    private sealed record Kind(byte[] Signature, string Name, string Advice, int Offset = 0)
    {
        public bool Fits(ReadOnlySpan<byte> start) => start.Length >= Offset && start[Offset..].StartsWith(Signature);
    }
}
