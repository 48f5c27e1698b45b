using System.Text;
using System.Text.Json;
using CsCheck;
using Uniqorn.Silo.Import;
using Uniqorn.Silo.Shell;
using Uniqorn.Tests.Fixtures;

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

    private static readonly Gen<Saving> Savings = Gen.Select(
            Gen.OneOf("utf-8", "utf-16", "utf-16be", "windows-1252"),
            Gen.OneOf(",", ";", "\t", "copy", "jsonl", "json", "indented", "wrapped"),
            Gen.OneOf("\n", "\r\n", "\r"),
            Gen.Bool.Array[6]
        )
        .Where((_, form, ending, _) => !(form is "copy" && ending is "\r"))
        .Select(
            (encoding, form, ending, flags) =>
                new Saving(encoding, form, ending, flags[0], flags[1], flags[2], flags[3], flags[4], flags[5])
        );

    private static readonly JsonSerializerOptions Indented = new() { WriteIndented = true };

    [Fact]
    public void Any_table_reads_back_the_same_however_it_is_saved() =>
        Damage.Sample(Gen.Select(Cell.Array[2].Array[1, 8], Savings), input =>
        {
            var (cells, saving) = input;
            var values = cells.Select(ValueOf).ToArray();

            // Windows-1252 cannot always be told from UTF-8, so it is named.
            var options = new ImportOptions("-", "id")
            {
                Encoding = saving.Encoding is "windows-1252" ? saving.Encoding : null,
                Null = saving.Form is "copy" ? @"\N" : null,
            };
            var bytes = BytesOf(TextOf(values, saving), saving);
            var rows = Reading.Of(saving.IsPiped ? new Pipe(bytes) : new MemoryStream(bytes), options).Rows;

            Assert.Equal(
                values,
                rows.Select(row => JsonSerializer.Deserialize<Dictionary<string, string?>>(row.Value.Span))
            );
        });

    [Theory]
    [InlineData("sep=;\nTitle\nid;a\n1;\"b;\"\"\nc\"\n2;d\n", null)]
    [InlineData("id\ta\n1\tb\\\tc\\\nd\n2\t\\N\n\\.\n", "copy")]
    [InlineData("{\"id\":1,\"a\":[\"\\\"]\"]}\n{\"id\":2}\n", null)]
    [InlineData("[{\"id\":1,\"a\":{\"b\":\"\\u0041\"}},\n{\"id\":2}]", null)]
    [InlineData("{\n  \"id\": 1\n}\n{\n  \"id\": 2\n}\n", null)]
    [InlineData("{\"n\\u0041\":[1],\"data\":{\n\"users\":[{\"id\":1},{\"id\":2}]},\"next\":null}", null)]
    public Task A_damaged_file_gives_rows_or_a_message_and_never_a_hang_a_crash_or_a_huge_allocation(
        string sound,
        string? format
    )
    {
        byte[][] forms =
        [
            sound.Utf8(),
            sound.Utf8(),
            Encoding.Unicode.GetBytes(sound),
            ImportFolder.Gzip(sound.Utf8()),
        ];
        var options = new ImportOptions("-", "id") { Format = format };

        return Damage.AssertClearAsync<UsageException>(Damage.Of(forms), mostBytes: 16 * 1024 * 1024, Read);

        void Read(byte[] file)
        {
            var rows = Reading.Of(new MemoryStream(file), options).Rows;
            Assert.All(rows, row => Assert.True(row.Line > 0 && (row.Problem is not null || row.Id is not null)));
        }
    }

    private static Dictionary<string, string?> ValueOf(string[] cells, int id) =>
        new()
        {
            ["id"] = $"{id}",
            ["a"] = cells[0] is "" ? null : cells[0],
            ["b"] = cells[1] is "" ? null : cells[1],
        };

    private static string TextOf(Dictionary<string, string?>[] values, Saving saving)
    {
        var between = saving.HasGaps ? "\n\n" : "\n";
        return saving.Form switch
        {
            "json" => JsonSerializer.Serialize(values, saving.HasGaps ? Indented : null),
            "wrapped" => JsonSerializer.Serialize(
                new { count = 1, data = new { values } },
                saving.HasGaps ? Indented : null
            ),
            "jsonl" => string.Join(between, values.Select(value => JsonSerializer.Serialize(value))),
            "indented" => string.Join(between, values.Select(value => JsonSerializer.Serialize(value, Indented))),
            _ => string.Join(between, LinesOf(values, saving)),
        };
    }

    private static IEnumerable<string> LinesOf(Dictionary<string, string?>[] values, Saving saving)
    {
        var delimiter = saving.Form is "copy" ? "\t" : saving.Form;
        if (saving.HasTitle)
        {
            yield return "A title";
        }

        yield return string.Join(delimiter, " ID ", "a", "b");
        foreach (var value in values)
        {
            var cells = value.Values.Select(cell => saving.Form is "copy" ? Escape(cell) : Quote(cell ?? "", saving));
            yield return string.Join(delimiter, cells);
        }
    }

    private static string Escape(string? cell) =>
        cell is null
            ? @"\N"
            : string.Concat(
                cell.Select(sign =>
                    sign switch
                    {
                        '\\' => @"\\",
                        '\t' => @"\t",
                        '\n' => @"\n",
                        _ => $"{sign}",
                    }
                )
            );

    private static string Quote(string cell, Saving saving)
    {
        var needsQuotes = saving.QuotesAll || cell.AsSpan().ContainsAny(",;\t\"\n");
        return needsQuotes ? $"\"{cell.Replace("\"", "\"\"", StringComparison.Ordinal)}\"" : cell;
    }

    private static byte[] BytesOf(string text, Saving saving)
    {
        var mark = saving.HasMark && saving.Encoding is not "windows-1252" ? "\uFEFF" : "";
        var bytes = TextEncodings.Named(saving.Encoding).GetBytes(mark + text.ReplaceLineEndings(saving.Ending));
        return saving.IsPacked ? ImportFolder.Gzip(bytes) : bytes;
    }

    private sealed record Saving(
        string Encoding,
        string Form,
        string Ending,
        bool HasMark,
        bool HasTitle,
        bool HasGaps,
        bool QuotesAll,
        bool IsPacked,
        bool IsPiped
    );
}
