using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Http;

[Collection(nameof(SharedSilo))]
public sealed class TransactionRouteTests(SharedSilo shared) : IAsyncLifetime
{
    private readonly Api api = shared.Silo.Api;
    private readonly string table = Guid.NewGuid().ToString("N");

    private string Users => $"/v1/tables/{table}";

    public async ValueTask InitializeAsync()
    {
        await api.DefineUsersAsync(table);
        await RunAsync(Op("create", "a", "x"), Op("create", "b", "y"));
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Fact]
    public async Task Results_come_in_order_and_keys_must_be_unique_only_at_the_commit()
    {
        var reply = await RunAsync(
            Op("replace", "a", "y"),
            Op("get", "a"),
            Op("delete", "b"),
            Op("get", "b"),
            Op("create", "c", "x")
        );

        Assert.Equal(
            ["a", "a", null, null, "c"],
            reply["results"]
                .EnumerateArray()
                .Select(result => result.GetRawText() is "null" ? null : result.GetProperty("id").GetString())
        );
        Assert.Equal(reply["results"][0].GetRawText(), (await api.GetAsync($"{Users}/keys/email?value=y")).Body);
        Assert.Equal(reply["results"][4].GetRawText(), (await api.GetAsync($"{Users}/keys/email?value=x")).Body);
    }

    [Theory]
    [InlineData("create", "d", "y", null, "409 duplicate-key")]
    [InlineData("create", "b", "z", null, "409 already-exists")]
    [InlineData("check", "b", null, "\"old\"", "412 stale-etag")]
    [InlineData("delete", "d", null, null, "404 not-found")]
    [InlineData("merge", "d", "z", null, "400 invalid")]
    public async Task One_failing_operation_fails_all(
        string op,
        string id,
        string? email,
        string? ifMatch,
        string outcome
    )
    {
        Assert.Equal(
            outcome,
            (await RunAsync(Op("delete", "a"), Op("create", "c", "w"), Op(op, id, email, ifMatch))).Outcome
        );
        Assert.Equal(["a", "b"], (await api.ListAllAsync(Users)).Select(item => item.GetProperty("id").GetString()));
    }

    [Fact]
    public async Task Conflicts_are_resolved_by_the_silo()
    {
        var replies = await Task.WhenAll(
            Enumerable
                .Range(0, 20)
                .Select(number => RunAsync(Op("replace", "a", $"a{number}"), Op("replace", "b", $"b{number}")))
        );

        Assert.All(replies, reply => Assert.Equal("200", reply.Outcome));
        Assert.Single(
            (await api.ListAllAsync(Users))
                .Select(item => item.GetProperty("value").GetProperty("email").GetString()![1..])
                .Distinct()
        );
    }

    [Fact]
    public async Task An_idempotency_key_gives_the_first_result_and_cannot_be_reused_for_another_request()
    {
        var key = ("Idempotency-Key", table);
        var first = await api.PostAsync($"{Users}/records", new { id = "c", value = 1 }, key);
        await api.DeleteAsync($"{Users}/records/c");
        var again = await api.PostAsync($"{Users}/records", new { id = "c", value = 1 }, key);

        Assert.Equal(("201", first.Body), (again.Outcome, again.Body));
        Assert.Equal("404 not-found", (await api.GetAsync($"{Users}/records/c")).Outcome);
        Assert.Equal(
            "422 invalid",
            (await api.PostAsync($"{Users}/records", new { id = "c", value = 2 }, key)).Outcome
        );
    }

    [Theory, InlineData(1000, "200"), InlineData(1001, "413 too-large")]
    public async Task A_transaction_may_have_a_thousand_operations(int count, string outcome) =>
        Assert.Equal(
            outcome,
            (
                await RunAsync([.. Enumerable.Range(0, count).Select(number => Op("create", $"{number}", $"{number}"))])
            ).Outcome
        );

    private object Op(string op, string id, string? email = null, string? ifMatch = null) =>
        new
        {
            op,
            table,
            id,
            value = email is null ? null : new { email },
            ifMatch,
        };

    private Task<Reply> RunAsync(params object[] operations) => api.PostAsync("/v1/transactions", new { operations });
}
