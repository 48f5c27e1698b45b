using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Http;

/// <summary>Upserts, conditions, new ids, and writes that once did something else than they looked like.</summary>
[Collection(nameof(SharedSilo))]
public sealed class WriteRouteTests(SharedSilo shared) : IAsyncLifetime
{
    private static readonly (string, string) IfNone = ("If-None-Match", "*");

    private readonly Api api = shared.Silo.Api;
    private readonly string table = Guid.NewGuid().ToString("N");
    private Reply first = null!;

    private string Records => $"/v1/tables/{table}/records";

    public async ValueTask InitializeAsync()
    {
        await api.DefineUsersAsync(table);
        first = await api.PostAsync(Records, new { id = "a", value = new { email = "a" } });
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Fact]
    public async Task An_upsert_creates_or_replaces_and_says_which_also_when_it_is_repeated()
    {
        var key = ("Idempotency-Key", table);
        var created = await api.PutAsync($"{Records}/b?upsert=true", new { value = 1 }, key);
        Assert.Equal(("201", $"{Records}/b"), (created.Outcome, created.Headers["Location"]));
        Assert.Equal("200", (await api.PutAsync($"{Records}/b?upsert=true", new { value = 2 })).Outcome);

        var again = await api.PutAsync($"{Records}/b?upsert=true", new { value = 1 }, key);
        Assert.Equal(("201", created.Body), (again.Outcome, again.Body));
        Assert.Equal("404 not-found", (await api.PutAsync($"{Records}/c?upsert=false", new { value = 1 })).Outcome);
        Assert.Equal("400 invalid", (await api.PutAsync($"{Records}/c?upsert=yes", new { value = 1 })).Outcome);
        Assert.Equal(
            "412 stale-etag",
            (await api.PutAsync($"{Records}/c?upsert=true", new { value = 1 }, ("If-Match", "*"))).Outcome
        );
    }

    [Theory]
    [InlineData("PUT", "records/a", "412 stale-etag")]
    [InlineData("PUT", "records/a?upsert=true", "412 stale-etag")]
    [InlineData("PATCH", "records/a", "412 stale-etag")]
    [InlineData("DELETE", "records/a", "412 stale-etag")]
    [InlineData("DELETE", "keys/email?value=a", "412 stale-etag")]
    [InlineData("PUT", "records/b", "201")]
    [InlineData("PUT", "records/b?upsert=true", "201")]
    [InlineData("DELETE", "records/b", "404 not-found")]
    [InlineData("DELETE", "", "400 invalid")]
    public async Task If_None_Match_never_lets_a_write_touch_what_exists(string method, string path, string outcome)
    {
        var reply = await api.SendAsync(method, $"/v1/tables/{table}/{path}".TrimEnd('/'), new { value = 1 }, IfNone);
        Assert.Equal(outcome, reply.Outcome);
        Assert.Equal(first.Body, (await api.GetAsync($"{Records}/a")).Body);
    }

    [Fact]
    public async Task A_condition_that_cannot_be_honoured_is_refused()
    {
        var named = ("If-None-Match", first.Headers["ETag"]);
        Assert.Equal("400 invalid", (await api.PutAsync($"{Records}/a", new { value = 1 }, named)).Outcome);
        Assert.Equal("400 invalid", (await api.PutAsync($"/v1/tables/{table}", """{"keys": []}""", IfNone)).Outcome);
        Assert.Equal(
            "400 invalid",
            (await api.PostAsync("/v1/transactions", """{"operations": []}""", IfNone)).Outcome
        );
        Assert.Equal("400 invalid", (await api.DeleteAsync($"/v1/tables/{table}", ("Idempotency-Key", table))).Outcome);
    }

    [Fact]
    public async Task An_ETag_counts_in_the_body_and_when_a_proxy_has_made_it_weak()
    {
        var second = await api.PutAsync($"{Records}/a", first.Body);
        Assert.Equal("200", second.Outcome);
        Assert.Equal("412 stale-etag", (await api.PutAsync($"{Records}/a", first.Body)).Outcome);
        Assert.Equal("412 stale-etag", (await api.PutAsync($"{Records}/a", first.Body, ("If-Match", "*"))).Outcome);

        Assert.Equal(
            "412 stale-etag",
            (await api.DeleteAsync($"{Records}/a", ("If-Match", "W/" + first.Headers["ETag"]))).Outcome
        );
        Assert.Equal(
            "204",
            (await api.DeleteAsync($"{Records}/a", ("If-Match", "W/" + second.Headers["ETag"]))).Outcome
        );
    }

    [Fact]
    public async Task Ids_are_made_up_in_order_and_listed_by_prefix_in_either_order()
    {
        var key = ("Idempotency-Key", table);
        var one = await api.PostAsync(Records, new { value = 1 }, key);
        var two = await api.PostAsync(Records, new { value = 2 });
        Assert.Equal(("201", $"{Records}/{two["id"]}"), (two.Outcome, two.Headers["Location"]));
        Assert.Equal(one.Body, (await api.PostAsync(Records, new { value = 1 }, key)).Body);

        var page = await api.GetAsync($"{Records}?prefix=0&order=desc&limit=1");
        var next = await api.GetAsync($"{Records}?prefix=0&order=desc&cursor={page["cursor"]}");
        Assert.Equal(($"[{two.Body}]", $"[{one.Body}]"), (page["items"].GetRawText(), next["items"].GetRawText()));
        Assert.Equal("400 invalid", (await api.GetAsync($"{Records}?order=newest")).Outcome);
        Assert.Equal("400 invalid", (await api.GetAsync($"{Records}?prefix=%00")).Outcome);
    }

    [Fact]
    public async Task A_JSON_Patch_never_replaces_the_record()
    {
        const string JsonPatch = """[{"op": "replace", "path": "/n", "value": 2}]""";
        var operation = $$"""{"op": "patch", "table": "{{table}}", "id": "a", "value": {{JsonPatch}}}""";
        Assert.Equal(
            "400 invalid",
            (await api.PostAsync("/v1/transactions", $$"""{"operations": [{{operation}}]}""")).Outcome
        );
        Assert.Equal("400 invalid", (await api.SendAsync("PATCH", $"{Records}/a", JsonPatch)).Outcome);
        Assert.Equal("400 invalid", (await PatchAsMergePatchAsync(JsonPatch)).Outcome);
        Assert.Equal(first.Body, (await api.GetAsync($"{Records}/a")).Body);

        Assert.Equal("7", (await PatchAsMergePatchAsync("7"))["value"].GetRawText());

        Task<Reply> PatchAsMergePatchAsync(string body) =>
            api.SendAsync("PATCH", $"{Records}/a", body, ("Content-Type", "application/merge-patch+json"));
    }

    [Fact]
    public async Task A_repeat_may_spell_its_JSON_otherwise_but_must_mean_the_same()
    {
        var key = ("Idempotency-Key", table);
        var created = await api.PostAsync(Records, """{"id":"b","value":{"x":[1,{"p":"é","q":null}],"y":2}}""", key);
        var respelt = """{ "value": { "y": 2, "x": [ 1, { "q": null, "p": "\u00e9" } ] }, "id": "b" }""";

        Assert.Equal(created.Body, (await api.PostAsync(Records, respelt, key)).Body);
        Assert.Equal(
            "422 invalid",
            (await api.PostAsync(Records, respelt.Replace("2", "\"2\"", StringComparison.Ordinal), key)).Outcome
        );
    }

    [Fact]
    public async Task Twenty_patches_of_different_fields_all_succeed()
    {
        var patches = Enumerable
            .Range(0, 20)
            .Select(field => api.SendAsync("PATCH", $"{Records}/a", $$"""{"f{{field}}": 1}"""));

        Assert.All(await Task.WhenAll(patches), reply => Assert.Equal("200", reply.Outcome));
        Assert.Equal(21, (await api.GetAsync($"{Records}/a"))["value"].GetPropertyCount());
    }

    [Theory]
    [InlineData("""{"op": "create", "table": "T", "id": "a", "value": 1}""", "409 already-exists", "table")]
    [InlineData("""{"op": "upsert", "table": "T", "id": "z", "value": {"email": "a"}}""", "409 duplicate-key", "table")]
    [InlineData("""{"op": "decrement", "counter": "T", "amount": 1}""", "409 bound-reached", "counter")]
    [InlineData("""{"op": "get", "id": "a"}""", "400 invalid", null)]
    public async Task A_problem_names_the_operation_that_failed(string failing, string outcome, string? subject)
    {
        await api.PutAsync($"/v1/counters/{table}", new { min = 0 });
        await api.PutAsync($"/v1/counters/{table}2", new { min = 0 });
        var sound = """{"op": "increment", "counter": "T2", "amount": 1}, {"op": "create", "table": "T", "value": 1}""";
        var body = $$"""{"operations": [{{sound}}, {{failing}}, {{sound}}]}""";

        var reply = await api.PostAsync("/v1/transactions", body.Replace("T", table, StringComparison.Ordinal));
        Assert.Equal((outcome, 2), (reply.Outcome, reply["operation"].GetInt32()));
        if (subject is not null)
        {
            Assert.Equal(table, reply[subject].GetString());
        }
    }

    [Theory, InlineData("/"), InlineData("/records/.."), InlineData("/?value=a"), InlineData("?prefix=a")]
    public async Task A_delete_that_may_have_been_meant_for_a_record_does_not_drop_its_table(string rest)
    {
        Assert.Equal("400 invalid", (await api.DeleteAsync($"/v1/tables/{table}{rest}")).Outcome);
        Assert.Equal(first.Body, (await api.GetAsync($"{Records}/a")).Body);
    }

    [Fact]
    public async Task A_table_and_a_counter_are_deleted_and_their_problems_name_them()
    {
        var counter = $"/v1/counters/{table}";
        await api.PutAsync(counter, new { min = 0 });

        Assert.Equal("204", (await api.DeleteAsync(counter)).Outcome);
        Assert.Equal("204", (await api.DeleteAsync($"/v1/tables/{table}")).Outcome);
        Assert.Equal(table, (await api.DeleteAsync(counter))["counter"].GetString());
        Assert.Equal(table, (await api.GetAsync($"{Records}/a"))["table"].GetString());
        Assert.Equal("404 not-found", (await api.GetAsync($"/v1/tables/{table}")).Outcome);
        Assert.Equal("201", (await api.PutAsync(counter, new { max = 7 })).Outcome);
    }
}
