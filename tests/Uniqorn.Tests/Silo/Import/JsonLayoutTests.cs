using Uniqorn.Silo.Import;
using Uniqorn.Silo.Shell;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Import;

/// <summary>In these texts, ' stands for a quote.</summary>
public sealed class JsonLayoutTests
{
    private static readonly string[] Both = [Json("{'id':1}"), Json("{'id':2}")];

    [Theory]
    [InlineData("{'users':[{'id':1},{'id':2}]}")]
    [InlineData("{\n  'users': [\n    {\n      'id': 1\n    },\n    {\n      'id': 2\n    }\n  ]\n}\n")]
    [InlineData("{'users': [\n{'id':1},\n{'id':2}\n]}")]
    [InlineData(
        "{'count':2,'tags':['a]'],'errors':[{'code':1}],'data':{'us\\u0065rs':[{'id':1},{'id':2}]},'next':null}"
    )]
    [InlineData("{'users':[{'id':1}]}\n{'users':[]}\n{'users':[{'id':2}]}\n")]
    [InlineData("{\n  'id': 1\n}\n{\n  'id': 2\n}\n")]
    [InlineData("{\r\n\t'id': 1\r\n},\r\n{\r\n\t'id': 2\r\n}")]
    [InlineData("{'id':1}{'id':2}")]
    [InlineData("\u001e{'id':1}\n\u001e{'id':2}\n")]
    public void The_rows_are_found_wherever_a_program_puts_them(string file)
    {
        Assert.Equal(Both, Reading.Of(Json(file)).Values);
        Assert.Equal(Both, Reading.Of(new Pipe(ImportFolder.Gzip(Json(file).Utf8()))).Values);
    }

    [Theory]
    [InlineData("{'id':0,\n{'id':1}\n{'id':2}", "1!")]
    [InlineData("{'parts':[\n{'id':1}\n{'id':2}", "1!")]
    [InlineData("{'parts':[{'id':9}]}\n{'id':1}\n{'id':2}", "1!")]
    [InlineData("{\n  'id': 0,\n{\n  'id': 1\n}\n{\n  'id': 2\n}", "1!")]
    [InlineData("{\n  'id': 'open\n}\n{\n  'id': 1\n}\n{\n  'id': 2\n}", "1!")]
    [InlineData("{}\n{\n  'id': 1\n}\n{\n  'id': 2\n}", "1!")]
    [InlineData("{\n  'users': [\n    {'id': oops},\n    {'id': 1},\n    {'id': 2}\n  ]\n}", "3!")]
    public void A_broken_first_row_spoils_no_other(string file, string broken) =>
        Assert.Equal([broken, .. Both], Reading.Of(Json(file)).Values);

    [Theory]
    [InlineData("{'users':[{'id':1},{'id':2},{'i", "not closed")]
    [InlineData("{'users':[{'id':1},{'id':2}]}\n{'use", "not closed")]
    [InlineData("{'users':[{'id':1},{'id':2}],{'id':3},{'id':4}]}", "malformed here")]
    [InlineData("{'users':[{'id':1},{'id':2}]}\n{'next':'abc,'users':[{'id':3}]}\n{'users':[{'id':4}]}", "malformed")]
    [InlineData("{'users':[{'id':1}]}\n{'error':'busy'}\n{'users':[{'id':2}]}", "1 of the documents")]
    public void Where_rows_may_be_missing_a_broken_one_says_so_after_the_whole_ones(string file, string cause)
    {
        var reading = Reading.Of(Json(file), new ImportOptions("-", "id") { RowsPath = ["users"] });

        Assert.Equal(Both, reading.Values[..2]);
        Assert.Contains(cause, reading.Rows[^1].Problem!.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("{'id':7,'parts':[{'id':1}]}")]
    [InlineData("{\n  'parts': [\n    {'id': 1}\n  ],\n  'id': 7\n}")]
    public void An_object_with_an_id_of_its_own_is_a_row_and_a_notice_names_the_alternative(string file)
    {
        var reading = Reading.Of(Json(file));

        Assert.Equal("7", reading.Rows.Single().Id);
        Assert.Contains("--rows '/parts'", reading.Notices.Single(), StringComparison.Ordinal);
    }

    [Theory, InlineData("// users"), InlineData("```json")]
    public void Text_before_a_document_is_named_as_the_cause_of_its_broken_rows(string before)
    {
        var file = Json($"{before}\n{{\n  'users': [{{'id': 1}}]\n}}");

        var reading = Reading.Of(file, new ImportOptions("users.json", "id"));

        Assert.Contains("remove the text around", reading.Notices.Single(), StringComparison.Ordinal);
    }

    [Theory, InlineData(1), InlineData(600_000)]
    public void Two_arrays_that_could_be_meant_give_one_error_however_far_apart_they_are(int rowsBetween)
    {
        var users = string.Join(',', Enumerable.Repeat("{'id':1}", rowsBetween));
        var file = Json($"{{'users':[{users}],'orders':[{{'id':2}}]}}").Utf8();

        foreach (var stream in new[] { new MemoryStream(file), new Pipe(file) })
        {
            var error = Assert.Throws<UsageException>(() => Reading.Of(stream));
            Assert.Equal("The rows could be those of '/users' or '/orders'. Say which with --rows.", error.Message);
        }
    }

    [Theory]
    [InlineData("{'id':0,'a':[{'id':9}],'b':[{'id':1},{'id':2}]}", "b")]
    [InlineData("[{'rows':[{'id':9}]},{'rows':[{'id':1},{'id':2}]}]", "1 rows")]
    [InlineData("{'pages':[{'rows':[{'id':1}]},{'rows':[{'id':2}]}]}", "pages * rows")]
    public void The_flag_names_the_array(string file, string steps)
    {
        var options = new ImportOptions("-", "id") { RowsPath = steps.Split(' ') };

        Assert.Equal(Both, Reading.Of(Json(file), options).Values);
    }

    [Fact]
    public void A_property_or_a_column_that_is_named_like_a_pointer_goes_first()
    {
        var options = new ImportOptions("-", "/a");

        Assert.Equal("named", Reading.Of(Json("{'a':'led to','/a':'named'}"), options).Rows.Single().Id);
        Assert.Equal("named", Reading.Of("a,/a\nled to,named", options).Rows.Single().Id);
        Assert.Equal("led to", Reading.Of("a,b\nled to,other", options).Rows.Single().Id);
    }

    private static string Json(string text) => text.Replace('\'', '"');
}
