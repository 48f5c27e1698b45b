using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Http;

[Collection(nameof(SharedSilo))]
public sealed class KeyRouteTests(SharedSilo shared)
{
    private readonly Api api = shared.Silo.Api;
    private readonly string table = $"/v1/tables/{Guid.NewGuid():N}";

    [Fact]
    public async Task A_partial_key_over_an_array_with_two_matches_reads_back_as_it_was_defined_and_holds()
    {
        const string Key =
            """{"name":"email","fields":["tenant","/emails/*/address"],"match":["exact","ignore-case"],"where":{"deletedAt":null,"status":["active","invited"]}""";
        var defined = await api.PutAsync(table, $$"""{"keys": [{{Key}}}]}""");
        Assert.Equal(Key + ""","state":"ready","violations":[]}""", defined["keys"][0].GetRawText());
        Assert.Equal(defined.Body, (await api.PutAsync(table, defined.Body)).Body);

        Assert.Equal("201", await CreateAsync("1", "acme", "active"));
        Assert.Equal("201", await CreateAsync("2", "ACME", "active"));
        Assert.Equal("201", await CreateAsync("3", "acme", "left"));
        Assert.Equal("409 duplicate-key", await CreateAsync("4", "acme", "invited"));

        await api.SendAsync("PATCH", $"{table}/records/1", """{"deletedAt": "2031-05-17"}""");
        Assert.Equal("201", await CreateAsync("4", "acme", "invited"));
        Assert.Equal(
            "409 duplicate-key",
            (await api.SendAsync("PATCH", $"{table}/records/1", """{"deletedAt": null}""")).Outcome
        );
        Assert.Equal("4", await FindAsync("email?value=acme&value=ada"));

        async Task<string> CreateAsync(string id, string tenant, string status)
        {
            var emails = new[] { new { address = id }, new { address = id is "1" ? "ada" : "Ada" } };
            return (
                await api.PostAsync(
                    $"{table}/records",
                    new
                    {
                        id,
                        value = new
                        {
                            tenant,
                            status,
                            emails,
                        },
                    }
                )
            ).Outcome;
        }
    }

    [Fact]
    public async Task A_key_by_time_finds_the_instant_under_any_offset()
    {
        await api.PutAsync(table, """{"keys": [{"name": "at", "fields": ["at"], "match": "time"}]}""");
        await api.PostAsync($"{table}/records", """{"id": "1", "value": {"at": "2031-05-17T07:30:00Z"}}""");

        Assert.Equal("1", await FindAsync("at?value=2031-05-17T09:30:00%2B02:00"));
        Assert.Equal("400 invalid", await FindAsync("at?value=2031-05-17T09:30:00+02:00"));
        Assert.Equal("400 invalid", await FindAsync("at?value=1.0"));
    }

    [Fact]
    public async Task A_number_is_found_as_it_was_spelt_and_is_not_taken_for_other_text()
    {
        await api.PutAsync(
            table,
            """{"keys": [{"name": "n", "fields": ["n"]}, {"name": "mn", "fields": ["m", "n"]}]}"""
        );
        string[] values = ["""{"n": 19.90, "m": "1.10"}""", """{"n": "1.1"}""", """{"n": [7]}""", """{"n": "7.0"}"""];
        foreach (var (id, value) in values.Index())
        {
            await api.PostAsync($"{table}/records", $$"""{"id": "{{id}}", "value": {{value}}}""");
        }

        Assert.Equal("0", await FindAsync("n?value=19.90"));
        Assert.Equal("0", await FindAsync("mn?value=1.10&value=1.990e1"));
        Assert.Equal("3", await FindAsync("n?value=7.0"));
        Assert.Equal("2", await FindAsync("n?value=7.00"));
        Assert.Equal("404 not-found", await FindAsync("n?value=007"));
        Assert.Equal("404 not-found", await FindAsync("n?value=1.10"));
        Assert.Equal("404 not-found", await FindAsync("n?value=1e99999"));
        Assert.Equal("404 not-found", (await api.DeleteAsync($"{table}/keys/n?value=1.10")).Outcome);

        var key = ("Idempotency-Key", table);
        Assert.Equal("204", (await api.DeleteAsync($"{table}/keys/n?value=19.90", key)).Outcome);
        Assert.Equal("204", (await api.DeleteAsync($"{table}/keys/n?value=19.90", key)).Outcome);
        Assert.Equal("404 not-found", await FindAsync("n?value=19.9"));
    }

    [Theory]
    [InlineData("email", """{"Email": "a"}""")]
    [InlineData("profile.handle", """{"profile": {"handle": "lu"}}""")]
    public async Task A_value_that_would_slip_past_a_key_is_invalid(string field, string value)
    {
        await api.PutAsync(table, $$"""{"keys": [{"name": "k", "fields": ["{{field}}"]}]}""");
        await api.PostAsync($"{table}/records", """{"id": "old", "value": {}}""");

        Assert.Equal("400 invalid", (await api.PostAsync($"{table}/records", $$"""{"value": {{value}}}""")).Outcome);
        Assert.Equal("400 invalid", (await api.SendAsync("PATCH", $"{table}/records/old", value)).Outcome);
    }

    private async Task<string?> FindAsync(string query)
    {
        var reply = await api.GetAsync($"{table}/keys/{query}");
        return reply.Status == 200 ? reply["id"].GetString() : reply.Outcome;
    }
}
