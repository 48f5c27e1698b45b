using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Keys;

/// <summary>Partial keys, keys within arrays, a match for each field, and keys by instant.</summary>
public sealed class KeyOptionTests
{
    private const string Where = """{"deletedAt": null, "/plan/seats": [1, 2.50], "active": true}""";

    [Theory]
    [InlineData("""{"plan": {"seats": 1}, "active": true}""", true)]
    [InlineData("""{"plan": {"seats": 25e-1}, "active": true, "deletedAt": null}""", true)]
    [InlineData("""{"plan": {"seats": "1"}, "active": true}""", true)]
    [InlineData("""{"plan": {"seats": 1}, "active": true, "deletedAt": "2031-01-01"}""", false)]
    [InlineData("""{"plan": {"seats": 1}, "active": true, "deletedAt": {}}""", false)]
    [InlineData("""{"plan": {"seats": 3}, "active": true}""", false)]
    [InlineData("""{"plan": {"seats": 1e99999}, "active": true}""", false)]
    [InlineData("""{"plan": [1], "active": true}""", false)]
    [InlineData("""{"plan": {"seats": 1}}""", false)]
    public void A_partial_key_applies_while_every_field_has_one_of_its_values(string value, bool applies)
    {
        var keys = TableOf(["k"], where: Where).KeysOf($$"""{"k": "v", {{value[1..]}}""".Utf8());
        Assert.Equal(applies ? 1 : 0, keys.Length);
    }

    [Theory]
    [InlineData("[]")]
    [InlineData("deletedAt == null")]
    [InlineData("""{"a": []}""")]
    [InlineData("""{"a": {"$ne": null}}""")]
    [InlineData("""{"a": [[1]]}""")]
    [InlineData("""{"a": 1, "a": 2}""")]
    [InlineData("""{"/a/*/b": 1}""")]
    [InlineData("""{"": 1}""")]
    [InlineData("""{"\ud800": 1}""")]
    public void A_where_that_has_no_clear_meaning_is_invalid(string where) =>
        AssertInvalid(() => TableOf(["k"], where: where));

    [Theory]
    [InlineData("""{"/active": true, "/plan/seats": [2.5, 1.0], "deletedAt": [null]}""", true)]
    [InlineData("""{"active": true, "/plan/seats": [2.5], "deletedAt": null}""", false)]
    [InlineData("""{"active": true, "/plan/seats": [2.5, 1]}""", false)]
    [InlineData(null, false)]
    public void A_key_stays_the_same_if_its_where_is_only_spelt_otherwise(string? other, bool isSame) =>
        Assert.Equal(
            isSame,
            TableOf(["k"], where: Where).Rules[0].MeansTheSameAs(TableOf(["k"], where: other).Rules[0])
        );

    [Theory]
    [InlineData("/e/*/a", """{"e": [{"a": "x"}, {"a": "y"}, {"a": "x"}, {}, null, {"a": null}]}""", "x y")]
    [InlineData("/e/*/a", """{"e": [{"a": ["x", "y"]}, {"a": "z"}]}""", "x y z")]
    [InlineData("/e/*/*", """{"e": [["x"], ["y"]]}""", "x y")]
    [InlineData("/e/*", """{"e": {"*": "x", "other": "y"}}""", "x")]
    [InlineData("t /e/*/a", """{"t": 1, "e": [{"a": "x"}, {"a": "y"}]}""", "1,x 1,y")]
    [InlineData("/e/*/a /e/*/b", """{"e": [{"a": 1, "b": 2}, {"a": 3, "b": 4}, {"a": 5}]}""", "1,2 3,4")]
    [InlineData("/e/*/a /f/*/b", """{"e": [{"a": 1}, {"a": 3}], "f": [{"b": 2}, {"b": 4}]}""", "1,2 1,4 3,2 3,4")]
    public void A_star_gives_each_element_and_pairs_the_fields_of_one_array(
        string fields,
        string value,
        string expected
    )
    {
        var combinations = TableOf(fields.Split(' ')).Rules[0].ValuesOf(value.Json());
        Assert.Equal(expected, string.Join(' ', combinations.Select(texts => string.Join(',', texts))));
    }

    [Fact]
    public void Huge_arrays_are_refused_or_reduced_without_trying_every_combination()
    {
        var table = TableOf(["/e/*/a", "/f/*/a"]);
        Assert.Single(table.KeysOf(Arrays(_ => 1)));
        Assert.Equal(FailureCode.TooLarge, Assert.Throws<FailureException>(() => table.KeysOf(Arrays(n => n))).Code);

        static byte[] Arrays(Func<int, int> valueOf)
        {
            var elements = string.Join(',', Enumerable.Range(0, 30_000).Select(n => $"{{\"a\":{valueOf(n)}}}"));
            return $$"""{"e": [{{elements}}], "f": [{{elements}}]}""".Utf8();
        }
    }

    [Fact]
    public void Elements_that_repeat_cannot_make_a_value_cost_more_than_its_size_allows()
    {
        var long8 = string.Join(',', Enumerable.Range(1, 8).Select(digit => $"{digit}e8000"));
        var elements = string.Join(',', Enumerable.Repeat($$"""{"x": [{{long8}}], "y": [{{long8}}]}""", 1000));
        var value = $$"""{"a": [{{elements}}]}""".Utf8();

        var failure = Assert.Throws<FailureException>(() => TableOf(["/a/*/x", "/a/*/y"]).KeysOf(value));
        Assert.Equal(FailureCode.TooLarge, failure.Code);
    }

    [Fact]
    public void Each_field_has_its_own_match()
    {
        var table = TableOf(["t", "e"], [FieldMatch.Exact, FieldMatch.IgnoreCase]);
        var keys = table.KeysOf("""{"t": "Acme", "e": "Ada"}""".Utf8());
        Assert.Equal(keys, table.KeysOf("""{"t": "Acme", "e": " ADA"}""".Utf8()));
        Assert.NotEqual(keys, table.KeysOf("""{"t": "acme", "e": "Ada"}""".Utf8()));
        Assert.Equal(keys[0], table.AddressOf("k", [new("Acme"), new("ada")]).Key);
        AssertInvalid(() => TableOf(["a", "b", "c"], [FieldMatch.Exact, FieldMatch.Time]));
    }

    [Theory]
    [InlineData("2031-05-17T09:30:00+02:00", "2031-05-17T07:30:00Z")]
    [InlineData("2031-05-17T09:30:00", "2031-05-17T09:30:00Z")]
    [InlineData("2031-05-17 09:30-0130", "2031-05-17T11:00:00Z")]
    [InlineData("2031-05-17", "2031-05-17T00:00:00Z")]
    [InlineData("20310101t003000,500+01", "2030-12-31T23:30:00.5Z")]
    [InlineData("2031-05-17T09:30:00.0000000z", "2031-05-17T09:30:00Z")]
    [InlineData("2031-05-17T09:30:00.123456789Z", "2031-05-17T09:30:00.123456789Z")]
    public void A_time_is_its_instant(string text, string canonical) =>
        Assert.Equal(canonical, new KeyText(text).Canonical(FieldMatch.Time));

    [Theory]
    [InlineData("\"tomorrow\"")]
    [InlineData("\"05/17/2031\"")]
    [InlineData("\"\"")]
    [InlineData("\"2031-02-30\"")]
    [InlineData("\"2031-05-17T25:00Z\"")]
    [InlineData("\"2031-05-17T09:30:00 02:00\"")]
    [InlineData("\"0001-01-01T00:00+01:00\"")]
    [InlineData("\"٢٠٣١-05-17\"")]
    [InlineData("20310517")]
    [InlineData("true")]
    public void Anything_else_is_no_time(string field) =>
        AssertInvalid(() => TableOf(["k"], [FieldMatch.Time]).KeysOf($$"""{"k": {{field}}}""".Utf8()));

    [Fact]
    public void A_definition_reads_back_with_all_its_options()
    {
        KeyRule[] rules =
        [
            new("plain", ["a"], [FieldMatch.IgnoreCase]),
            new("rich", ["a", "/b/*"], [FieldMatch.Time, FieldMatch.IgnoreCase], Where),
        ];
        var table = Table.Define("t", rules) with { IsClosed = true, DroppedVersion = 3 };
        var read = Table.Decode(table.Encode());

        Assert.Equal((true, 3), (read.IsClosed, read.DroppedVersion));
        Assert.Equal([true, true], rules.Zip(read.Rules, (given, stored) => given.MeansTheSameAs(stored)));
        Assert.Equal([false, true], read.Rules.Select(rule => rule.NeedsFormat2));
    }

    private static void AssertInvalid(Func<object> call) =>
        Assert.Equal(FailureCode.Invalid, Assert.Throws<FailureException>(call).Code);

    private static Table TableOf(string[] fields, FieldMatch[]? matches = null, string? where = null) =>
        Table.Define("t", [new KeyRule("k", fields, matches ?? [FieldMatch.Exact], where)]);
}
