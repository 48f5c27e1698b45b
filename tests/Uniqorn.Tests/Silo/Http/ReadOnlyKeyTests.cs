using Uniqorn.Silo.Json;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Silo.Hosting;

namespace Uniqorn.Tests.Silo.Http;

public sealed class ReadOnlyKeyTests
{
    private const string People = "/v1/tables/people";

    private static readonly (string, string) Reader = ("Authorization", "Bearer look");

    /// <summary>The routes come from the OpenAPI document, which another test holds to the real ones.</summary>
    [Fact]
    public async Task On_every_route_it_changes_nothing_and_reads_no_secret()
    {
        var config = SiloProcess.Config(new { ApiKey = "sesame", ReadOnlyApiKey = "look" });
        await using var silo = await HostedSilo.StartAsync([.. config, "--data", Servers.NewFolder()]);
        silo.Api.Authorize("sesame");
        var user = await SecretUser.SignUpAsync(silo.GatewayPort, "people");
        await silo.Api.PutAsync("/v1/counters/lamps", new { min = 0, initial = 3 });
        var before = await ReadAllAsync(silo.Api);
        user.AssertAllIn(before);

        var document = await silo.Api.GetAsync("/openapi/v1.json");
        List<string> withUser = [];
        foreach (var route in document["paths"].EnumerateObject())
        {
            foreach (var method in route.Value.EnumerateObject().Select(operation => operation.Name.ToUpperInvariant()))
            {
                var body = method is "GET" or "DELETE" ? null : "{}";
                var reply = await silo.Api.SendAsync(method, Fill(route.Name, user), body, Reader);

                var expected = method is "GET" ? "200" : "403 unauthorized";
                Assert.Equal($"{method} {route.Name}: {expected}", $"{method} {route.Name}: {reply.Outcome}");
                user.AssertNoneIn(reply.Body);
                if (reply.Body.Contains("\"passwordHash\":\"(hidden)\"", StringComparison.Ordinal))
                {
                    withUser.Add(route.Name.Replace("/v1/tables/{table}", "", StringComparison.Ordinal));
                }
            }
        }

        Assert.Equal(["/indexes/{index}", "/keys/{key}", "/records", "/records/{id}"], withUser.Order());
        Assert.Equal(before, await ReadAllAsync(silo.Api));
        Assert.True((await silo.Api.GetAsync("/v1/admin/status", Reader))["readOnly"].GetBoolean());
        Assert.Equal("401 unauthorized", (await silo.Api.GetAsync(People, ("Authorization", "Bearer "))).Outcome);

        var overridden = ("X-HTTP-Method-Override", "DELETE");
        Assert.Equal("200", (await silo.Api.GetAsync(People, Reader, overridden)).Outcome);
        await AssertNoKeyShowsSecretAsync(silo.Api);
    }

    [Theory]
    [InlineData(null, "look", "needs an ApiKey")]
    [InlineData("same", "same", "must differ")]
    [InlineData("sesame", "two words", "printable ASCII")]
    public async Task A_key_that_would_not_limit_anyone_keeps_the_silo_from_starting(
        string? full,
        string readOnly,
        string cause
    )
    {
        var config = SiloProcess.Config(new { ApiKey = full, ReadOnlyApiKey = readOnly });

        var serve = await Cli.RunAsync(["serve", "--data", Servers.NewFolder(), .. config]);

        serve.AssertRefused("ReadOnlyApiKey", cause);
    }

    [Theory]
    [InlineData("""{ "n": 1.10, "PasswordHash" : "x" }""", """{ "n": 1.10, "PasswordHash" : "(hidden)" }""")]
    [InlineData(
        """{"passwordHash":null,"tokens":[{"value":"x"},7,{"value":null}]}""",
        """{"passwordHash":null,"tokens":[{"value":"(hidden)"},7,{"value":null}]}"""
    )]
    [InlineData("""{"security\u0053tamp":"x"}""", """{"security\u0053tamp":"(hidden)"}""")]
    [InlineData("""{"tokens":[{"value":"of a game"}]}""", """{"tokens":[{"value":"of a game"}]}""")]
    [InlineData("\"passwordHash\"", "\"passwordHash\"")]
    public void Only_secrets_are_masked_and_all_else_stays_byte_for_byte(string value, string expected)
    {
        var record = new StoredRecord("1", "tag", value.Utf8());

        var masked = IdentitySecrets.Masked(record);

        Assert.Equal(expected, masked.Value.Text());
        Assert.Equal(
            (false, value != expected),
            (IdentitySecrets.AreMaskedIn(record.Value), IdentitySecrets.AreMaskedIn(masked.Value))
        );
    }

    private static async Task AssertNoKeyShowsSecretAsync(Api api)
    {
        const string Logins = "/v1/tables/logins";
        await api.PutAsync(Logins, "{}");
        await api.PostAsync($"{Logins}/records", new { value = new { passwordHash = "unsalted" } });
        await api.PostAsync($"{Logins}/records", new { value = new { passwordHash = "unsalted" } });
        await api.PutAsync(
            Logins,
            """{"keys": [{"name": "hash", "fields": ["passwordHash"]}], "indexes": [{"name": "all", "orderBy": {"field": "/passwordHash"}}]}"""
        );
        await api.AwaitAsync(Logins, table => table["keys"][0].GetProperty("state").ValueEquals("violated"));

        Assert.Equal("403 unauthorized", (await api.GetAsync($"{Logins}/keys/hash?value=unsalted", Reader)).Outcome);
        Assert.Equal("403 unauthorized", (await api.GetAsync($"{Logins}/indexes/all?limit=1", Reader)).Outcome);
        foreach (var path in new[] { "/v1/admin/status", "/v1/admin/violations" })
        {
            var reply = await api.GetAsync(path, Reader);
            Assert.Contains("(hidden)", reply.Body, StringComparison.Ordinal);
            Assert.DoesNotContain("unsalted", reply.Body, StringComparison.Ordinal);
        }
    }

    private static string Fill(string route, SecretUser user)
    {
        Dictionary<string, string> parts = new()
        {
            ["{table}"] = "people",
            ["{id}"] = user.Id,
            ["{key}"] = "user-name?value=ZOE",
            ["{index}"] = "by-claim?value=team&value=blue",
            ["{name}"] = "lamps",
            ["{file}"] = "main.js",
        };
        return string.Join('/', route.Split('/').Select(segment => parts.GetValueOrDefault(segment, segment)));
    }

    private static async Task<string> ReadAllAsync(Api api)
    {
        string[] paths = ["/v1/tables", $"{People}/records", "/v1/counters", "/v1/admin/audit", "/v1/admin/repair"];
        var replies = await Task.WhenAll(paths.Select(path => api.GetAsync(path)));
        return string.Join('\n', replies.Select(reply => reply.Body));
    }
}
