using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Http;

[Collection(nameof(SharedSilo))]
public sealed class RecordRouteTests(SharedSilo shared)
{
    private readonly Api api = shared.Silo.Api;

    [Fact]
    public async Task A_record_goes_through_its_life_by_id_and_by_key()
    {
        var users = await api.DefineUsersAsync();
        const string Value =
            """{ "email": "Ada@example.com", "n": 1.10, "big": 12345678901234567890123, "nul": "\u0000" }""";

        var created = await api.PostAsync($"{users}/records", $$"""{"id": "1", "value": {{Value}}}""");
        Assert.Equal("201", created.Outcome);
        Assert.Equal(created["etag"].GetString(), created.Headers["ETag"]);
        Assert.Equal(Value, (await api.GetAsync(created.Headers["Location"]))["value"].GetRawText());
        Assert.Equal(created.Body, (await api.GetAsync($"{users}/keys/email?value=+ADA@example.com")).Body);

        var replaced = await api.PutAsync(
            $"{users}/records/1",
            new { value = new { email = "new", phone = 7 } },
            ("If-Match", created.Headers["ETag"])
        );
        Assert.NotEqual(created.Headers["ETag"], replaced.Headers["ETag"]);
        Assert.Equal("404 not-found", (await api.GetAsync($"{users}/keys/email?value=ada@example.com")).Outcome);

        var patched = await api.SendAsync("PATCH", $"{users}/records/1", """{"email": null, "note": {"a": 1}}""");
        Assert.Equal("""{"phone":7,"note":{"a":1}}""", patched["value"].GetRawText());
        Assert.Equal("204", (await api.DeleteAsync($"{users}/keys/phone?value=7")).Outcome);
        Assert.Equal("404 not-found", (await api.DeleteAsync($"{users}/records/1")).Outcome);
        Assert.Equal("404 not-found", (await api.PutAsync($"{users}/records/1", new { value = 1 })).Outcome);
    }

    [Theory]
    [InlineData("a/b", "a%2Fb")]
    [InlineData("100%", "100%25")]
    [InlineData("a+b", "a b")]
    [InlineData("a", "A")]
    [InlineData("a", "a ")]
    [InlineData("é", "e\u0301")]
    [InlineData("?x=1#", "../..")]
    [InlineData("😀", "'; DROP TABLE uniqorn_rows; --")]
    public async Task Ids_and_key_values_that_look_alike_stay_apart(string first, string second)
    {
        var users = await api.DefineUsersAsync();
        foreach (var text in new[] { first, second })
        {
            Assert.Equal(
                "201",
                (await api.PostAsync($"{users}/records", new { id = text, value = new { phone = text } })).Outcome
            );
        }

        foreach (var text in new[] { first, second })
        {
            Assert.Equal(text, (await api.GetAsync($"{users}/records/{Uri.EscapeDataString(text)}"))["id"].GetString());
            Assert.Equal(
                text,
                (await api.GetAsync($"{users}/keys/phone?value={Uri.EscapeDataString(text)}"))["id"].GetString()
            );
        }
    }

    [Theory]
    [InlineData("POST", "/records", "", "400 invalid")]
    [InlineData("POST", "/records", "{", "400 invalid")]
    [InlineData("POST", "/records", "[]", "400 invalid")]
    [InlineData("POST", "/records", """{"id": "1"}""", "400 invalid")]
    [InlineData("POST", "/records", """{"id": 1, "value": {}}""", "400 invalid")]
    [InlineData("POST", "/records", """{"id": "", "value": {}}""", "400 invalid")]
    [InlineData("POST", "/records", """{"id": "..", "value": {}}""", "400 invalid")]
    [InlineData("POST", "/records", """{"id": "a\nb", "value": {}}""", "400 invalid")]
    [InlineData("POST", "/records", """{"id": "\ud800", "value": {}}""", "400 invalid")]
    [InlineData("POST", "/records", """{"id": "1", "value": {"email": {}}}""", "400 invalid")]
    [InlineData("POST", "/records", """{"id": "1", "value": {"email": "a", "email": "b"}}""", "400 invalid")]
    [InlineData("PATCH", "/records/1", """[{"op": "remove", "path": "/a"}]""", "400 invalid")]
    [InlineData("GET", "/records/%2E%2E", null, "400 invalid")]
    [InlineData("GET", "/records/%FF", null, "400 invalid")]
    [InlineData("GET", "/records?limit=0", null, "400 invalid")]
    [InlineData("GET", "/records?limit=1001", null, "413 too-large")]
    [InlineData("GET", "/records?cursor=nonsense", null, "400 invalid")]
    [InlineData("GET", "/keys/email", null, "400 invalid")]
    [InlineData("GET", "/keys/email?value=a&value=b", null, "400 invalid")]
    [InlineData("GET", "/keys/other?value=a", null, "404 not-found")]
    [InlineData("GET", "-not/records/1", null, "404 not-found")]
    [InlineData("PUT", "", """{"keys": [{"name": "a", "fields": []}]}""", "400 invalid")]
    [InlineData("PUT", "", """{"keys": [{"name": "a", "fields": ["a"], "match": "fuzzy"}]}""", "400 invalid")]
    [InlineData("PUT", "", """{"key": []}""", "400 invalid")]
    public async Task A_bad_request_is_a_problem_with_a_code_and_stores_nothing(
        string method,
        string path,
        string? body,
        string outcome
    )
    {
        var users = await api.DefineUsersAsync();
        var reply = await api.SendAsync(method, users + path, body);
        Assert.Equal((outcome, "application/problem+json"), (reply.Outcome, reply.Headers["Content-Type"]));
        Assert.Empty(await api.ListAllAsync(users));
    }

    [Theory, InlineData(0, "201"), InlineData(1, "413 too-large")]
    public async Task Each_limit_admits_its_own_size_and_no_more(int over, string outcome)
    {
        var users = await api.DefineUsersAsync();
        var longKey = new string('é', 4096) + new string('x', over);
        string[] bodies =
        [
            $$"""{"id": "{{new string('i', 512 + over)}}", "value": 1}""",
            $$$"""{"id": "key", "value": {"phone": "{{{longKey}}}"}}""",
            $$$"""{"id": "keys", "value": {"phone": [{{{string.Join(',', Enumerable.Range(0, 64 + over))}}}]}}""",
            $$"""{"id": "size", "value": "{{new string('v', (1024 * 1024) - 2 + over)}}"}""",
            $$"""{"id": "depth", "value": {{new string('[', 63 + over)}}[]{{new string(']', 63 + over)}}}""".Replace(
                "[[]]",
                "[{}]",
                StringComparison.Ordinal
            ),
        ];
        var plain = $"{users}-plain";
        await api.PutAsync(plain, "{}");

        foreach (var body in bodies)
        {
            Assert.Equal(
                outcome,
                (
                    await api.PostAsync(
                        $"{(body.Contains("phone", StringComparison.Ordinal) ? users : plain)}/records",
                        body
                    )
                ).Outcome
            );
        }

        Assert.Equal(
            over == 0 ? "200" : outcome,
            (await api.GetAsync($"{users}/keys/phone?value={Uri.EscapeDataString(longKey)}")).Outcome
        );
    }

    [Fact]
    public async Task A_composite_key_takes_one_value_for_each_field()
    {
        const string Logins = "/v1/tables/logins";
        const string Definition = """{"keys": [{"name": "login", "fields": ["tenant", "/user/name"]}]}""";
        Assert.Equal("201", (await api.PutAsync(Logins, Definition)).Outcome);
        Assert.Equal("200", (await api.PutAsync(Logins, Definition)).Outcome);
        Assert.Equal("ready", (await api.GetAsync(Logins))["keys"][0].GetProperty("state").GetString());

        await api.PostAsync(
            $"{Logins}/records",
            new { id = "1", value = new { tenant = 7, user = new { name = "" } } }
        );
        Assert.Equal("1", (await api.GetAsync($"{Logins}/keys/login?value=7&value="))["id"].GetString());
    }

    [Theory]
    [InlineData("Origin", "http://other.test")]
    [InlineData("Host", "other.test")]
    [InlineData("Sec-Fetch-Site", "cross-site")]
    public async Task Without_an_API_key_a_page_from_elsewhere_cannot_call(string header, string value)
    {
        var users = await api.DefineUsersAsync();
        Assert.Equal(
            "401 unauthorized",
            (await api.PostAsync($"{users}/records", new { id = "1", value = 1 }, (header, value))).Outcome
        );
        Assert.Equal(
            "201",
            (await api.PostAsync($"{users}/records", new { id = "1", value = 1 }, ("Origin", shared.Silo.Url))).Outcome
        );
    }
}
