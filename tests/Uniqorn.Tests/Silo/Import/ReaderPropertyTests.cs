using System.Text;
using System.Text.Json;
using CsCheck;
using Uniqorn.Silo.Import;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Tests.Silo.Import;

/// <summary>A failure prints the seed that replays it.</summary>
public sealed class ReaderPropertyTests
{
    private static readonly Gen<string> Cell = Gen.OneOf(
            "a",
            "Zoë",
            "€",
            "007",
            " ",
            ",",
            ";",
            "\t",
            "\"",
            "\n",
            "=",
            "[",
            "{",
            "\\"
        )
        .Array[0, 6]
        .Select(parts => string.Concat(parts).Trim());

    [Fact]
    public Task Any_table_reads_back_the_same_however_it_is_saved() =>
        Gen.Select(
                Cell.Array[2].Array[1, 8],
                Gen.OneOf("utf-8", "utf-16", "utf-16be", "windows-1252"),
                Gen.OneOf(",", ";", "\t", "jsonl", "json"),
                Gen.OneOf("\n", "\r\n", "\r"),
                Gen.Bool.Array[4]
            )
            .SampleAsync(
                async (cells, encoding, form, ending, flags) =>
                {
                    var (hasMark, hasTitle, hasGaps, quotesAll) = (
                        flags[0] && encoding is not "windows-1252",
                        flags[1],
                        flags[2],
                        flags[3]
                    );
                    string Quote(string cell) =>
                        quotesAll || cell.AsSpan().ContainsAny(",;\t\"\n")
                            ? $"\"{cell.Replace("\"", "\"\"", StringComparison.Ordinal)}\""
                            : cell;
                    var values = cells
                        .Select(
                            (row, id) =>
                                new Dictionary<string, string?>
                                {
                                    ["id"] = $"{id}",
                                    ["a"] = row[0] is "" ? null : row[0],
                                    ["b"] = row[1] is "" ? null : row[1],
                                }
                        )
                        .ToArray();
                    var text = form is "json"
                        ? JsonSerializer.Serialize(values)
                        : string.Join(
                            hasGaps ? "\n\n" : "\n",
                            form is "jsonl"
                                ? values.Select(value => JsonSerializer.Serialize(value))
                                :
                                [
                                    .. hasTitle ? ["A title"] : Array.Empty<string>(),
                                    $" ID {form}a{form}b",
                                    .. values.Select(value =>
                                        string.Join(form, value.Values.Select(cell => Quote(cell ?? "")))
                                    ),
                                ]
                        );

                    // Windows-1252 cannot always be told from UTF-8, so it is named.
                    var bytes = TextEncodings
                        .Named(encoding)
                        .GetBytes((hasMark ? "\uFEFF" : "") + text.Replace("\n", ending, StringComparison.Ordinal));
                    var rows = await ReadAsync(bytes, encoding is "windows-1252" ? encoding : null);
                    Assert.Equal(
                        values,
                        rows.Select(row => JsonSerializer.Deserialize<Dictionary<string, string?>>(row.Value.Span))
                    );
                },
                iter: 3000
            );

    [Fact]
    public Task Any_bytes_give_rows_or_a_message_and_never_a_crash() =>
        Gen.Select(
                Gen.OneOf("", "id,a\n", "[", "{\"id\":1}\n"),
                Gen.Frequency((4, Gen.OneOf("id,;\"\r\n{}[]:\\u1 "u8.ToArray())), (1, Gen.Byte)).Array[0, 80]
            )
            .SampleAsync(
                async (start, noise) =>
                {
                    try
                    {
                        Assert.All(await ReadAsync([.. Encoding.UTF8.GetBytes(start), .. noise], null), row =>
                            Assert.True(row.Line > 0 && (row.Problem is not null || row.Id is not null))
                        );
                    }
                    catch (UsageException error)
                    {
                        Assert.NotEmpty(error.Message);
                    }
                },
                iter: 5000
            );

    private static async Task<List<SourceRow>> ReadAsync(byte[] file, string? encoding)
    {
        using var source = await TextSource.OpenAsync(new MemoryStream(file), encoding, _ => { });
        return [.. SourceRows.Read(source, new ImportOptions("-", "id"), new Columns(["id"], []), _ => { })];
    }
}
