using System.Text;
using Uniqorn.Silo.Commands;
using Uniqorn.Silo.Export;
using Uniqorn.Silo.Http;

namespace Uniqorn.Silo.Import;

/// <summary>Reports refused rows in file order: all of them to a file, or without one the first few to the terminal.</summary>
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
        asJson = Path.GetExtension(path)?.ToLowerInvariant() is ".jsonl" or ".ndjson" or ".json";
        file = path is null ? null : new StreamWriter(path, append: false, new UTF8Encoding(encoderShouldEmitUTF8Identifier: false));
        if (!asJson)
        {
            file?.WriteRow(["line", "code", "key", "reason", "row"]);
        }
    }

    /// <summary>Opening the rejects would empty the input.</summary>
    public static void CheckApart(string input, string? rejects)
    {
        if (rejects is not null && (rejects is "" || (File.Exists(rejects) && File.Exists(input) && Stamp(rejects) == Stamp(input))))
        {
            throw new UsageException("--rejects must name a file other than the input.");
        }

        // Links and other spellings of one path all lead to the same size and times.
        static (long, DateTime, DateTime) Stamp(string path)
        {
            var info = (FileInfo?)File.ResolveLinkTarget(path, returnFinalTarget: true) ?? new FileInfo(path);
            return (info.Length, info.LastWriteTimeUtc, info.CreationTimeUtc);
        }
    }

    public void Add(SourceRow row, UniqornException problem)
    {
        var key = (problem as DuplicateKeyException)?.Key;
        var text = problem is TooLargeException ? string.Concat(row.Text.EnumerateRunes().Take(OversizedCharacters)) : row.Text;
        if (file is null && first.Count <= Shown)
        {
            first.Add(first.Count < Shown ? $"Line {row.Line}: {problem.Message}" : "More rows were refused. To list them all, give --rejects FILE.");
        }
        else if (asJson)
        {
            var line = Replies.ToJson(json => System.Text.Json.JsonSerializer.Serialize(json, new { line = row.Line, code = problem.Code, key, reason = problem.Message, row = text }));
            file?.Write(Encoding.UTF8.GetString(line.Span) + "\n");
        }
        else
        {
            file?.WriteRow([$"{row.Line}", problem.Code, Spreadsheet.Cell(key ?? ""), Spreadsheet.Cell(problem.Message), Spreadsheet.Cell(text)]);
        }
    }

    public void Show(Terminal terminal) => first.ForEach(terminal.Tell);

    public void Dispose() => file?.Dispose();
}
