using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Http;

[Collection(nameof(SharedSilo))]
public sealed class CounterRouteTests(SharedSilo shared)
{
    private readonly Api api = shared.Silo.Api;
    private readonly string name = $"stock/{Guid.NewGuid():N}";

    private string Path => $"/v1/counters/{Uri.EscapeDataString(name)}";

    [Fact]
    public async Task A_counter_moves_between_its_bounds()
    {
        Assert.Equal("404 not-found", (await api.GetAsync(Path)).Outcome);
        Assert.Equal(
            ["201", "200", "409 already-exists"],
            [await DefineAsync(2), await DefineAsync(2), await DefineAsync(3)]
        );
        Assert.Equal(
            """{"value":5}""",
            (await api.PostAsync($"{Path}/increment", """{"amount": 3.0, "access": "direct"}""")).Body
        );
        Assert.Equal("409 bound-reached", (await api.PostAsync($"{Path}/increment", new { amount = 1 })).Outcome);

        var reply = await api.PostAsync(
            "/v1/transactions",
            new
            {
                operations = new[] { 1, 3 }.Select(amount => new
                {
                    op = "decrement",
                    counter = name,
                    amount,
                }),
            }
        );
        Assert.Equal("""{"results":[{"value":4},{"value":1}]}""", reply.Body);
        Assert.Equal(
            $$$$"""{"name":"{{{{name}}}}","value":1,"min":0,"max":5,"rights":{"local":{"decrement":1,"increment":4}}}""",
            (await api.GetAsync(Path)).Body
        );
        Assert.Equal(
            [$"{name}: 1, at least 0, at most 5", "  local: rights to decrement by 1, rights to increment by 4"],
            (await Cli.RunAsync("counter", "show", name, "--url", shared.Silo.Url)).Lines
        );
        Assert.Contains(
            $"{name}: 1, at least 0, at most 5",
            (await Cli.RunAsync("counter", "list", "--url", shared.Silo.Url)).Lines
        );
    }

    [Theory]
    [
        InlineData("0"),
        InlineData("-1"),
        InlineData("1.5"),
        InlineData("1.00000000000000000000000000000001"),
        InlineData("\"1\""),
        InlineData("null")
    ]
    [InlineData("9223372036854775808"), InlineData("1e400"), InlineData("1, \"scope\": \"near\"")]
    public async Task A_bad_amount_is_refused_alone_and_in_a_transaction(string amount)
    {
        await DefineAsync(2);
        Assert.Equal("400 invalid", (await api.PostAsync($"{Path}/decrement", $$"""{"amount": {{amount}}}""")).Outcome);
        Assert.Equal(
            "400 invalid",
            (
                await api.PostAsync(
                    "/v1/transactions",
                    $$"""{"operations": [{"op": "decrement", "counter": "{{name}}", "amount": {{amount}}}]}"""
                )
            ).Outcome
        );
        Assert.Equal(2, (await api.GetAsync(Path))["value"].GetInt64());
    }

    [
        Theory,
        InlineData("{}"),
        InlineData("""{"min": 1, "max": 0}"""),
        InlineData("""{"min": 1, "initial": 0}"""),
        InlineData("""{"min": 0.5}"""),
        InlineData("""{"minimum": 0}""")
    ]
    public async Task A_bad_definition_is_refused(string body) =>
        Assert.Equal("400 invalid", (await api.PutAsync(Path, body)).Outcome);

    private async Task<string> DefineAsync(int initial) =>
        (
            await api.PutAsync(
                Path,
                new
                {
                    min = 0,
                    max = 5,
                    initial,
                }
            )
        ).Outcome;
}
