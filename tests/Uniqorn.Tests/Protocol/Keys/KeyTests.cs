using System.Globalization;
using System.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Keys;

public sealed class KeyTests
{
    [Theory]
    [InlineData("7", "\"7\"")]
    [InlineData("7", "7.0")]
    [InlineData("700", "0.7e3")]
    [InlineData("-0.0", "0")]
    [InlineData("1.50", "\"1.5\"")]
    [InlineData("-25e-4", "\"-0.0025\"")]
    [InlineData("true", "\"true\"")]
    [InlineData("\"\\u00e9\"", "\"é\"")]
    [InlineData("[\"a\", null, \"a\"]", "\"a\"")]
    public void These_are_one_exact_key(string left, string right) =>
        Assert.Equal(Assert.Single(KeysOf(left)), Assert.Single(KeysOf(right)));

    [Theory]
    [InlineData("9007199254740993", "9007199254740992")]
    [InlineData("0.10000000000000000000000000000000001", "0.1")]
    [InlineData("\"007\"", "7")]
    [InlineData("\"a\"", "\"A\"")]
    [InlineData("\"a\"", "\"a \"")]
    [InlineData("\"é\"", "\"e\\u0301\"")]
    [InlineData("\"\"", "\"\\u0000\"")]
    public void These_are_two_exact_keys(string left, string right) =>
        Assert.NotEqual(Assert.Single(KeysOf(left)), Assert.Single(KeysOf(right)));

    [Theory]
    [InlineData(" Ada@Example.COM\t", "ada@example.com")]
    [InlineData("\u00a0É", "e\u0301")]
    [InlineData("Straße", "STRASSE")]
    [InlineData("ΟΔΟΣ", "οδος")]
    [InlineData("TITLE", "title")]
    [InlineData("\u212a", "k")]
    [InlineData("q\u0323\u0307", "Q\u0307\u0323")]
    [InlineData("한", "\u1112\u1161\u11ab")]
    [InlineData("𐐀", "𐐨")]
    public void These_are_one_key_without_case_under_any_culture(string left, string right)
    {
        CultureInfo.CurrentCulture = new CultureInfo("tr-TR");
        Assert.Equal(CaseFolding.Fold(left), CaseFolding.Fold(right));
    }

    [Theory, InlineData("e", "é"), InlineData("a b", "ab"), InlineData("i", "ı")]
    public void These_stay_two_keys_without_case(string left, string right) =>
        Assert.NotEqual(CaseFolding.Fold(left), CaseFolding.Fold(right));

    [Fact]
    public void Folding_agrees_with_the_runtime_on_composition_and_is_stable()
    {
        // Below U+10000 Unicode has added no canonical decomposition since 15.0, so any runtime's tables will do.
        foreach (
            var text in Enumerable
                .Range(0x21, 0xFFDC)
                .Where(point =>
                    Rune.IsValid(point)
                    && Rune.GetUnicodeCategory(new Rune(point)) is not UnicodeCategory.OtherNotAssigned
                )
                .Select(point => $"a{(char)point}a")
        )
        {
            var folded = CaseFolding.Fold(text);
            Assert.Equal(folded, CaseFolding.Fold(text.Normalize(NormalizationForm.FormD)));
            Assert.Equal(folded, CaseFolding.Fold(text.Normalize(NormalizationForm.FormC)));
            Assert.Equal(folded, CaseFolding.Fold(folded));
        }
    }

    [Theory, InlineData("null"), InlineData("[]"), InlineData("[null]")]
    public void A_null_gives_no_key(string field) => Assert.Empty(KeysOf(field));

    [Theory, InlineData("{}"), InlineData("null"), InlineData("7"), InlineData("""{"a": 1}""")]
    public void A_composite_key_needs_all_its_fields(string value) =>
        Assert.Empty(TableOf("a", "b").KeysOf(value.Utf8()));

    [Fact]
    public void A_composite_key_keeps_its_parts_apart_and_combines_arrays()
    {
        var table = TableOf("a", "b");
        Assert.NotEqual(
            table.KeysOf("""{"a": "xy", "b": "z"}""".Utf8()),
            table.KeysOf("""{"a": "x", "b": "yz"}""".Utf8())
        );
        var keys = table.KeysOf("""{"a": [1, 2], "b": ["x", "y", "z"]}""".Utf8());
        Assert.Equal(6, keys.Distinct().Count());
        Assert.Contains(table.AddressOf("k", [new("2.0", IsNumber: true), new("y")]).Key, keys);
    }

    [Theory]
    [InlineData("/a/b", """{"a": {"b": "v"}}""")]
    [InlineData("/a~1b/~0", """{"a/b": {"~": "v"}}""")]
    [InlineData("/a/1", """{"a": ["u", "v"]}""")]
    [InlineData("a/b", """{"a/b": "v"}""")]
    public void A_field_is_a_property_name_or_a_pointer(string field, string value) =>
        Assert.Equal(KeysOf("\"v\""), TableOf(field).KeysOf(value.Utf8()));

    [Theory]
    [InlineData("""{"f": {"a": 1}}""")]
    [InlineData("""{"f": [[1]]}""")]
    [InlineData("""{"f": "\ud800"}""")]
    [InlineData("""{"f": "secret", "f": "secret2"}""")]
    [InlineData("""{"f": secret}""")]
    [InlineData("""[{"f": "secret"}]""")]
    [InlineData("")]
    public void A_value_that_has_no_clear_keys_is_invalid_and_is_not_quoted(string value)
    {
        var failure = Assert.Throws<FailureException>(() => TableOf("f").KeysOf(value.Utf8()));
        Assert.Equal(FailureCode.Invalid, failure.Code);
        Assert.DoesNotContain("secret", failure.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void Each_limit_admits_its_own_size_and_no_more()
    {
        AssertLimit(8192, size => $"\"{new string('é', size / 2)}{new string('a', size % 2)}\"");
        AssertLimit(64, size => $"[{string.Join(',', Enumerable.Range(0, size))}]");
        AssertLimit(64, size => $"1,\"g\":{new string('[', size - 1)}{new string(']', size - 1)}");
        AssertLimit(1024 * 1024, size => $"1,\"g\":\"{new string('a', size - 14)}\"");
        Assert.Equal(
            FailureCode.TooLarge,
            Assert.Throws<FailureException>(() => KeysOf("1e99999999999999999999")).Code
        );
    }

    private static void AssertLimit(int limit, Func<int, string> fieldOfSize)
    {
        Assert.NotEmpty(KeysOf(fieldOfSize(limit)));
        var failure = Assert.Throws<FailureException>(() => KeysOf(fieldOfSize(limit + 1)));
        Assert.Equal(FailureCode.TooLarge, failure.Code);
        Assert.Contains($"{limit}", failure.Message, StringComparison.Ordinal);
    }

    private static Table TableOf(params string[] fields) =>
        Table.Define("t", [new KeyRule("k", fields, [FieldMatch.Exact])]);

    private static Key[] KeysOf(string field) => TableOf("f").KeysOf($"{{\"f\":{field}}}".Utf8());
}
