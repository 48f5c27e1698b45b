using System.Text;
using CsCheck;
using CsvHelper;
using nietras.SeparatedValues;
using Uniqorn.Silo.Import;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Import;

/// <summary>Why the splitter is our own. If a library comes to keep these rows, it can take the splitter's place.</summary>
public sealed class CsvLibraryTests
{
    private const string OpenQuote = "1,a\n2,\"open\n3,c\n4,d\n";

    [Fact]
    public void After_a_quote_that_never_closes_the_libraries_lose_the_rows_that_follow()
    {
        using var sep = Sep.New(',').Reader(options => options with { HasHeader = false }).FromText(OpenQuote);
        List<string> firstCellsOfSep = [];
        foreach (var row in sep)
        {
            firstCellsOfSep.Add(row[0].ToString());
        }

        Assert.Equal(["1", "2"], firstCellsOfSep);
        Assert.Equal(["1", "2"], SplitByCsvHelper(OpenQuote).Select(row => row[0]));
        Assert.Equal(["1", null, "3", "4"], SplitByOurs(OpenQuote).Select(row => row?[0]));
    }

    [Fact]
    public void CsvHelper_keeps_those_rows_only_by_cutting_cells_that_have_line_breaks()
    {
        const string Sound = "1,\"two\nlines\"\n";

        Assert.Equal(4, SplitByCsvHelper(OpenQuote, allowsLineBreaks: false).Count);
        Assert.Equal(2, SplitByCsvHelper(Sound, allowsLineBreaks: false).Count);
        Assert.Equal(["1", "two\nlines"], Assert.Single(SplitByOurs(Sound))!);
    }

    [Fact]
    public void What_CsvHelper_writes_is_split_as_it_splits_it()
    {
        var cell = Gen.OneOf("a", "é", " ", ",", "\"", "\n", "\r\n", "\\").Array[0, 5].Select(string.Concat);
        Damage.Sample(cell.Array[3].Array[1, 5], rows =>
        {
            using var text = new StringWriter();
            using (var writer = CsvWriter.Create(text, leaveOpen: true))
            {
                foreach (var row in rows)
                {
                    Array.ForEach(row, writer.WriteField);
                    writer.EndRecord();
                }
            }

            Assert.Equal(SplitByCsvHelper($"{text}"), SplitByOurs($"{text}")!);
        });
    }

    private static List<string[]> SplitByCsvHelper(string text, bool allowsLineBreaks = true)
    {
        var options = new CsvReaderOptions
        {
            Separator = ',',
            HasHeader = false,
            AllowLineBreaksInQuotes = allowsLineBreaks,
        };
        using var reader = CsvReader.FromText(text, options);
        List<string[]> rows = [];
        while (reader.Read())
        {
            rows.Add([.. Enumerable.Range(0, reader.FieldCount).Select(reader.GetString)]);
        }

        return rows;
    }

    private static List<string[]?> SplitByOurs(string text)
    {
        using var source = new TextSource(new MemoryStream(text.Utf8()), Encoding.UTF8, mayBeEndless: false);
        var splitter = new CsvSplitter(source, ',', keepSpaces: true);
        List<string[]?> rows = [];
        while (splitter.Read() is { } record)
        {
            rows.Add(record.Cells?.Select(cell => cell.Text).ToArray());
        }

        return rows;
    }
}
