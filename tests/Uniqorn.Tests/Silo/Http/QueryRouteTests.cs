using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Http;

[Collection(nameof(SharedSilo))]
public sealed class QueryRouteTests(SharedSilo shared)
{
    private const string ByCustomer = """
        {"name": "by-customer", "fields": ["customer"], "orderBy": {"field": "placed", "as": "time"}}
        """;

    private readonly string table = $"/v1/tables/{Guid.NewGuid():N}";

    private Api Api => shared.Silo.Api;

    [Fact]
    public async Task A_customers_orders_come_in_either_order_within_bounds_and_page_by_page()
    {
        await DefineAsync(ByCustomer);
        await CreateAsync("b", """{"customer": "ada", "placed": "2031-05-17T12:00:00+02:00"}""");
        await CreateAsync("a", """{"customer": "ada", "placed": "2031-05-17T11:00:00Z"}""");
        await CreateAsync("c", """{"customer": "ada"}""");
        await CreateAsync("d", """{"customer": "bo", "placed": "2031-05-17"}""");

        Assert.Equal("c b a", await IdsAsync("by-customer?value=ada"));
        Assert.Equal("a b", await IdsAsync("by-customer?value=ada&order=desc&from=2031-05-17T12:00%2B02:00"));
        Assert.Equal("b", await IdsAsync("by-customer?value=ada&to=2031-05-17T11:00:00Z"));
        Assert.Equal("", await IdsAsync("by-customer?value=ada&from=2032-01-01&to=2031-01-01"));

        var first = await Api.GetAsync($"{table}/indexes/by-customer?value=ada&limit=2");
        var second = await Api.GetAsync($"{table}/indexes/by-customer?value=ada&limit=2&cursor={first["cursor"]}");
        var record = await Api.GetAsync($"{table}/records/a");
        Assert.Equal($$"""{"items":[{{record.Body}}],"cursor":null}""", second.Body);
    }

    [Fact]
    public async Task Each_list_of_a_definition_drops_only_its_own_kind_and_what_is_read_can_be_put_back()
    {
        const string Partial =
            """{"name": "open", "fields": [], "where": {"done": null}, "orderBy": {"field": "/a/b"}}""";
        await Api.PutAsync(
            table,
            $$"""{"keys": [{"name": "k", "fields": ["k"]}], "indexes": [{{ByCustomer}}, {{Partial}}]}"""
        );
        var defined = await Api.GetAsync(table);
        Assert.Equal(
            """{"name":"open","fields":[],"match":"exact","where":{"done":null},"orderBy":{"field":"/a/b","as":"text"},"state":"ready","violations":[]}""",
            defined["indexes"][1].GetRawText()
        );
        Assert.Equal(defined.Body, (await Api.PutAsync(table, defined.Body)).Body);

        var fewerIndexes = await Api.PutAsync(table, $$"""{"indexes": [{{Partial}}]}""");
        Assert.Equal((1, 1), (fewerIndexes["keys"].GetArrayLength(), fewerIndexes["indexes"].GetArrayLength()));
        var noKeys = await Api.PutAsync(table, """{"keys": []}""");
        Assert.Equal((0, 1), (noKeys["keys"].GetArrayLength(), noKeys["indexes"].GetArrayLength()));

        var keyOfSameName = await Api.PutAsync(table, """{"keys": [{"name": "open", "fields": ["k"]}]}""");
        Assert.Equal("409 already-exists", keyOfSameName.Outcome);
        Assert.DoesNotContain(
            "indexes",
            (await Api.PutAsync(table, """{"indexes": []}""")).Body,
            StringComparison.Ordinal
        );
    }

    [Fact]
    public async Task An_index_that_is_added_is_built_by_the_silo_or_names_the_record_that_it_cannot_take()
    {
        await DefineAsync("");
        await CreateAsync("good", """{"customer": "ada", "placed": "2031-05-17"}""");
        await CreateAsync("bad", """{"customer": "ada", "placed": "soon"}""");
        await DefineAsync(ByCustomer);

        var violated = await AwaitStateAsync("violated");
        Assert.Equal("""[{"ids":["bad"]}]""", violated["indexes"][0].GetProperty("violations").GetRawText());
        Assert.Equal("503 unavailable", await OutcomeAsync("by-customer?value=ada"));

        await Api.DeleteAsync($"{table}/records/bad");
        await AwaitStateAsync("ready");
        Assert.Equal("good", await IdsAsync("by-customer?value=ada"));

        Task<Reply> AwaitStateAsync(string state) =>
            Api.AwaitAsync(table, reply => reply["indexes"][0].GetProperty("state").ValueEquals(state));
    }

    [Fact]
    public async Task A_value_finds_the_text_or_else_the_number_as_in_a_lookup()
    {
        await DefineAsync("""{"name": "i", "fields": ["v"]}""");
        await CreateAsync("number", """{"v": 1.1}""");
        await CreateAsync("same-number", """{"v": 11e-1}""");
        await CreateAsync("version", """{"v": "1.1"}""");
        await CreateAsync("later-version", """{"v": "1.100"}""");

        Assert.Equal("number same-number version", await IdsAsync("i?value=1.1"));
        Assert.Equal("number same-number", await IdsAsync("i?value=1.10"));
        Assert.Equal("later-version", await IdsAsync("i?value=1.100"));
        Assert.Equal("", await IdsAsync("i?value=2.50"));

        var first = await Api.GetAsync($"{table}/indexes/i?value=1.10&limit=1");
        await CreateAsync("text-since-then", """{"v": "1.10"}""");
        Assert.Equal("same-number", await IdsAsync($"i?value=1.10&cursor={first["cursor"]}"));
        Assert.Equal("400 invalid", await OutcomeAsync($"i?value=2.50&cursor={first["cursor"]}"));
        Assert.Equal("400 invalid", await OutcomeAsync("i?value=2.50&cursor=2.f.abc"));
        Assert.Equal("404 not-found", await OutcomeAsync("other?value=2.50"));
    }

    [Fact]
    public async Task A_reading_of_the_values_that_no_record_fits_does_not_hide_the_next()
    {
        await DefineAsync("""{"name": "i", "fields": ["a", "b"]}""");
        await CreateAsync("texts", """{"a": "1", "b": "2.0"}""");
        await CreateAsync("more-texts", """{"a": "1", "b": "2.0"}""");
        await CreateAsync("numbers", """{"a": 1.0, "b": 2.0}""");

        var first = await Api.GetAsync($"{table}/indexes/i?value=1.0&value=2.0&limit=1");
        Assert.Equal(0, first["items"].GetArrayLength());
        Assert.Equal("numbers", await IdsAsync($"i?value=1.0&value=2.0&cursor={first["cursor"]}"));
    }

    [Theory]
    [InlineData("by-customer", "400 invalid")]
    [InlineData("by-customer?value=a&value=b", "400 invalid")]
    [InlineData("by-customer?value=a&from=soon", "400 invalid")]
    [InlineData("by-customer?value=a&prefix=2031", "400 invalid")]
    [InlineData("by-customer?value=a&since=2031-01-01", "400 invalid")]
    [InlineData("by-customer?value=a&order=up", "400 invalid")]
    [InlineData("by-customer?value=a&cursor=abc", "400 invalid")]
    [InlineData("by-customer?value=a&limit=0", "400 invalid")]
    [InlineData("by-customer?value=a&limit=1001", "413 too-large")]
    [InlineData("plain?value=a&from=b", "400 invalid")]
    [InlineData("other?value=a", "404 not-found")]
    public async Task A_query_that_cannot_be_answered_as_it_is_put_is_refused(string query, string outcome)
    {
        await DefineAsync($$"""{{ByCustomer}}, {"name": "plain", "fields": ["customer"]}""");
        Assert.Equal(outcome, await OutcomeAsync(query));
    }

    [Theory]
    [InlineData("""{"field": "v"}""", """{"v": 7}""")]
    [InlineData("""{"field": "v"}""", """{"v": ["a"]}""")]
    [InlineData("""{"field": "v"}""", """{"v": true}""")]
    [InlineData("""{"field": "v"}""", """{"V": "a"}""")]
    [InlineData("""{"field": "/v/w"}""", """{"v": [{"w": "a"}]}""")]
    [InlineData("""{"field": "v", "as": "number"}""", """{"v": "seven"}""")]
    [InlineData("""{"field": "v", "as": "time"}""", """{"v": 20310517}""")]
    [InlineData("""{"field": "v", "as": "time"}""", """{"v": "2031-02-30"}""")]
    public async Task A_value_of_another_kind_is_invalid_and_is_not_stored(string orderBy, string value)
    {
        await DefineAsync($$"""{"name": "i", "fields": [], "orderBy": {{orderBy}}}""");
        var reply = await Api.PutAsync($"{table}/records/1?upsert=true", $$"""{"value": {{value}}}""");

        Assert.Equal("400 invalid", reply.Outcome);
        Assert.Contains("Index 'i'", reply["detail"].GetString(), StringComparison.Ordinal);
        Assert.Empty(await Api.ListAllAsync(table));
    }

    [Theory]
    [InlineData("""{"fields": []}""")]
    [InlineData("""{"name": "i", "orderBy": "v"}""")]
    [InlineData("""{"name": "i", "orderBy": {"field": "/v/*"}}""")]
    [InlineData("""{"name": "i", "orderBy": {"field": "v", "as": "date"}}""")]
    [InlineData("""{"name": "i", "fields": ["a"], "match": ["exact", "exact"]}""")]
    [InlineData("""{"name": "i"}, {"name": "i"}""")]
    [InlineData("null")]
    public async Task A_malformed_index_is_invalid(string index) =>
        Assert.Equal("400 invalid", (await Api.PutAsync(table, $$"""{"indexes": [{{index}}]}""")).Outcome);

    private async Task DefineAsync(string indexes)
    {
        var reply = await Api.PutAsync(table, $$"""{"indexes": [{{indexes}}]}""");
        Assert.True(reply.Status is 200 or 201, reply.Body);
    }

    private async Task CreateAsync(string id, string value) =>
        Assert.Equal(
            201,
            (await Api.PutAsync($"{table}/records/{id}?upsert=true", $$"""{"value": {{value}}}""")).Status
        );

    private async Task<string> OutcomeAsync(string query) => (await Api.GetAsync($"{table}/indexes/{query}")).Outcome;

    private async Task<string> IdsAsync(string query)
    {
        var reply = await Api.GetAsync($"{table}/indexes/{query}");
        Assert.True(reply.Status == 200, reply.Body);
        return string.Join(' ', reply["items"].EnumerateArray().Select(item => item.GetProperty("id")));
    }
}
