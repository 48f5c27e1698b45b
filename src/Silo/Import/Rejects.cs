using System.Text;
using Uniqorn.Silo.Export;
using Uniqorn.Silo.Json;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Import;

/// <summary>
/// Reports refused rows in file order: all of them to a file, or without one the first few to the terminal.
/// </summary>
internal sealed class Rejects : IDisposable
{
    private const int Shown = 5;

    // A row that was refused for its size need not be copied whole.
    private const int OversizedCharacters = 200;

    private readonly StreamWriter? file;
    private readonly bool asJson;
    private readonly List<string> first = [];

    public Rejects(string? path)
    {
        if (path is null)
        {
            return;
        }

        asJson = Path.GetExtension(path).ToLowerInvariant() is ".jsonl" or ".ndjson" or ".json";
        file = new StreamWriter(path, append: false, new UTF8Encoding(encoderShouldEmitUTF8Identifier: false));
        if (!asJson)
        {
            file.WriteRow(["line", "code", "key", "reason", "row"]);
        }
    }

    /// <summary>Opening the rejects would empty the input.</summary>
    public static void CheckApart(string input, string? rejects)
    {
        if (rejects is null)
        {
            return;
        }

        if (rejects is "" || AreOneFile(rejects, input))
        {
            throw new UsageException("--rejects must name a file other than the input.");
        }
    }

    public void Add(SourceRow row, UniqornException problem)
    {
        if (file is null)
        {
            KeepToShow(row, problem);
        }
        else if (asJson)
        {
            file.Write(JsonLineOf(row, problem));
        }
        else
        {
            file.WriteRow(CellsOf(row, problem));
        }
    }

    public void Show(Terminal terminal) => first.ForEach(terminal.Tell);

    public void Dispose() => file?.Dispose();

    private void KeepToShow(SourceRow row, UniqornException problem)
    {
        if (first.Count < Shown)
        {
            first.Add($"Line {row.Line}: {problem.Message}");
        }
        else if (first.Count == Shown)
        {
            first.Add("More rows were refused. To list them all, give --rejects FILE.");
        }
    }

    private static string JsonLineOf(SourceRow row, UniqornException problem)
    {
        var reject = new
        {
            line = row.Line,
            code = problem.Code,
            key = KeyOf(problem),
            reason = problem.Message,
            row = TextOf(row, problem),
        };
        return Encoding.UTF8.GetString(JsonText.Serialize(reject).Span) + "\n";
    }

    private static string[] CellsOf(SourceRow row, UniqornException problem) =>
        [
            $"{row.Line}",
            problem.Code,
            Spreadsheet.Cell(KeyOf(problem) ?? ""),
            Spreadsheet.Cell(problem.Message),
            Spreadsheet.Cell(TextOf(row, problem)),
        ];

    private static string? KeyOf(UniqornException problem) => (problem as DuplicateKeyException)?.Key;

    private static string TextOf(SourceRow row, UniqornException problem)
    {
        if (problem is TooLargeException)
        {
            return string.Concat(row.Text.EnumerateRunes().Take(OversizedCharacters));
        }

        return row.Text;
    }

    /// <summary>Links and other spellings of one path all lead to the same size and times.</summary>
    private static bool AreOneFile(string onePath, string otherPath)
    {
        if (!File.Exists(onePath) || !File.Exists(otherPath))
        {
            return false;
        }

        return StampOf(onePath) == StampOf(otherPath);
    }

    private static FileStamp StampOf(string path)
    {
        var linkTarget = (FileInfo?)File.ResolveLinkTarget(path, returnFinalTarget: true);
        var info = linkTarget ?? new FileInfo(path);
        return new FileStamp(info.Length, info.LastWriteTimeUtc, info.CreationTimeUtc);
    }

    private sealed record FileStamp(long Length, DateTime Written, DateTime Created);
}
