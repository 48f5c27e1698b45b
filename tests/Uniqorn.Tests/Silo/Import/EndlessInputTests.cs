using Uniqorn.Silo.Import;
using Uniqorn.Silo.Shell;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Import;

public sealed class EndlessInputTests
{
    // Several copies of the longest row, which has 4 MiB as a string.
    private const long MostBytesAllocated = 200 * 1024 * 1024;

    [Theory]
    [InlineData("", "x")]
    [InlineData("id,a\n1,", "x")]
    [InlineData("[", " ")]
    [InlineData("[{\"id\":1},", "[")]
    [InlineData("{\"id\":1}\n{\"id\":\"", "x")]
    [InlineData("{\n \"users\": [{\"id\":1}], \"more\":", "{\"a\":")]
    [InlineData("{\n \"users\": [{\"id\":1}], \"more\": {\"a\":", "true ")]
    public void A_row_without_end_is_refused_in_bounded_memory(string start, string repeated)
    {
        var input = new Pipe(start.Utf8(), repeated.Utf8());
        var before = GC.GetAllocatedBytesForCurrentThread();

        var error = Assert.Throws<UsageException>(() => Reading.Of(input));

        Assert.Contains("is too long", error.Message, StringComparison.Ordinal);
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, MostBytesAllocated);
    }

    [Fact]
    public void So_are_empty_lines_without_end()
    {
        var error = Assert.Throws<UsageException>(() => Reading.Of(new Pipe("{\"id\":1}".Utf8(), "\n".Utf8())));

        Assert.Contains("no end in sight", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void So_is_gzip_that_expands_without_end()
    {
        var input = new Pipe(
            ImportFolder.Gzip("id,a\n1,".Utf8()),
            ImportFolder.Gzip(new string('x', 1_000_000).Utf8())
        );

        var error = Assert.Throws<UsageException>(() => Reading.Of(input));

        Assert.Contains("is too long", error.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void In_gzip_a_row_that_is_only_too_long_is_passed_over_as_in_any_file()
    {
        var file = $"id,a\n1,{new string('x', 2 * Line.MostCharacters)}\n2,b\n".Utf8();

        Assert.Equal(["2!", """{"id":"2","a":"b"}"""], Reading.Of(new MemoryStream(ImportFolder.Gzip(file))).Values);
    }

    /// <summary>Each line opens a quote, and closes the one of the line before.</summary>
    [Fact]
    public void Quotes_that_never_close_are_not_searched_again_from_each_line()
    {
        const int Lines = 5000;
        var file = "id,a\n" + string.Concat(Enumerable.Repeat("a\",\"b\n", Lines));
        var before = GC.GetAllocatedBytesForCurrentThread();

        var reading = Reading.Of(file);

        Assert.Equal(Lines, reading.Rows.Count(row => row.Problem is not null));
        Assert.InRange(GC.GetAllocatedBytesForCurrentThread() - before, 0, 4096L * Lines);
    }
}
