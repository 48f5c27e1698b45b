using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Tables;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Keys;

/// <summary>A value that has a key's field under another spelling must not slip past the key.</summary>
public sealed class MisspellingTests
{
    [Theory]
    [InlineData("email", """{"Email": "secret"}""", "'email'", "'Email'")]
    [InlineData("email", """{"email": "secret", "EMAIL": "secret"}""", "'email'", "'EMAIL'")]
    [InlineData("email", """{"\u0045mail": "secret"}""", "'email'", "'Email'")]
    [InlineData("école", """{"École": "secret"}""", "'école'", "'École'")]
    [InlineData("/a/*/b", """{"a": [{"b": 1}, {"B": "secret"}]}""", "'b'", "'B'")]
    [InlineData("/a/b", """{"A": {"b": "secret"}}""", "'a'", "'A'")]
    [InlineData("profile.handle", """{"profile": {"handle": "secret"}}""", "'profile.handle'", "'/profile/handle'")]
    [InlineData("profile/handle", """{"profile": {"handle": "secret"}}""", "Pointer", "'/profile/handle'")]
    [InlineData("$.a[1].b", """{"a": [{}, {"b": "secret"}]}""", "Pointer", "'/a/1/b'")]
    [InlineData("a.b", """{"a": [{}, {"b": "secret"}]}""", "Pointer", "'/a/*/b'")]
    [InlineData("/a/b.c/d", """{"a": {"b": {"c": {"d": "secret"}}}}""", "Pointer", "'/a/b/c/d'")]
    [InlineData("/a/*/b", """{"a": {"b": "secret"}}""", "shape", "'/a/*/b'")]
    [InlineData("/a/*/b", """{"a": ["secret"]}""", "shape", "'/a/*/b'")]
    [InlineData("/a/*", """{"a": "secret"}""", "shape", "'/a/*'")]
    public void It_is_invalid_and_the_message_says_what_to_write(string field, string value, string one, string other)
    {
        var failure = Assert.Throws<FailureException>(() => TableOf(field).KeysOf(value.Utf8()));
        Assert.Equal(FailureCode.Invalid, failure.Code);
        Assert.Contains(one, failure.Message, StringComparison.Ordinal);
        Assert.Contains(other, failure.Message, StringComparison.Ordinal);
        Assert.DoesNotContain("secret", failure.Message, StringComparison.Ordinal);
    }

    [Theory]
    [InlineData("a.b", """{"a.b": 1, "a": {"b": 2}}""", 1)]
    [InlineData("a.b", """{"a": {"c": 2}}""", 0)]
    [InlineData("a.b", """{"a": {"b": null}}""", 0)]
    [InlineData("email", """{"Email": null, "other": {"Email": 1}}""", 0)]
    [InlineData("id ID", """{"id": 1, "ID": 2}""", 2)]
    public void These_are_no_mistakes(string fields, string value, int keys) =>
        Assert.Equal(keys, TableOf(fields.Split(' ')).KeysOf(value.Utf8()).Length);

    [Fact]
    public void The_fields_of_a_where_are_checked_too()
    {
        var table = Table.Define("t", [Chores.KeyOn("k", """{"deletedAt": null}""")]);
        Assert.Throws<FailureException>(() => table.KeysOf("""{"k": 1, "DeletedAt": "2031"}""".Utf8()));
    }

    [Fact]
    public void A_record_that_was_stored_so_can_be_patched_and_only_a_new_key_reports_it()
    {
        var table = TableOf("email");
        var stored = new Content(default, table.Version, Keys: [], """{"Email": "a", "Phone": 1}""".Utf8());
        Assert.Empty(table.KeysOf("""{"Email": "a", "Phone": 2}""".Utf8(), patched: stored));

        var withPhone = table.Include(TableOf("phone"));
        Assert.Equal([Key.Underivable(withPhone.KeyNamed("phone").Number)], withPhone.Upgrade(stored).Unclaimed);
    }

    [Fact]
    public void A_patch_may_mend_one_of_two_misspellings_and_may_not_add_one()
    {
        var table = TableOf("a", "b");
        var both = new Content(default, table.Version, Keys: [], """{"A": 1, "B": 1}""".Utf8());
        var one = both with { Value = """{"A": 1}""".Utf8() };

        Assert.Single(table.KeysOf("""{"a": 1, "B": 1}""".Utf8(), patched: both));
        Assert.Throws<FailureException>(() => table.KeysOf(both.Value, patched: one));
    }

    private static Table TableOf(params string[] fields) =>
        Table.Define("t", fields.Select(field => Chores.KeyOn(field)));
}
