using System.Text.Json;
using Uniqorn.Silo.Import;
using Uniqorn.Silo.Json;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Import;

/// <summary>What the import reads from a file, without storing it.</summary>
internal sealed record Reading(List<SourceRow> Rows, List<string> Notices)
{
    /// <summary>Each sound row as its value without white space, and each broken one as its line and a "!".</summary>
    public string[] Values => [.. Rows.Select(Describe)];

    public static Reading Of(string text, ImportOptions? options = null) => Of(new MemoryStream(text.Utf8()), options);

    public static Reading Of(Stream file, ImportOptions? options = null)
    {
        options ??= new ImportOptions("-", "id");
        List<string> notices = [];
        using var input = new InputFile(file, options.Encoding, notices.Add);
        using var rows = new SourceRows(
            input,
            options,
            new Columns(new IdField(options.IdColumn), [], []),
            notices.Add
        );
        return new Reading([.. rows.Read()], notices);
    }

    private static string Describe(SourceRow row) =>
        row.Problem is null ? JsonText.Write(JsonElement.Parse(row.Value.Span).WriteTo).Text() : $"{row.Line}!";
}
