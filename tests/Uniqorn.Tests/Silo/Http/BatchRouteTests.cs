using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.Http;

[Collection(nameof(SharedSilo))]
public sealed class BatchRouteTests(SharedSilo shared) : IAsyncLifetime
{
    private readonly Api api = shared.Silo.Api;
    private readonly string table = Guid.NewGuid().ToString("N");

    public async ValueTask InitializeAsync()
    {
        await api.DefineUsersAsync(table);
        await api.PutAsync($"/v1/counters/{table}", new { min = 0, initial = 1 });
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Fact]
    public async Task Each_operation_succeeds_or_fails_on_its_own_and_in_order()
    {
        var decrement = new
        {
            op = "decrement",
            counter = table,
            amount = 1,
        };
        var reply = await RunAsync([
            Op("create", "a", "x"),
            Op("create", "b", "X"),
            Op("upsert", "a", "y"),
            Op("upsert", "c", "x"),
            Op("get", "a"),
            Op("check", "a"),
            Op("check", "a", ifMatch: "old"),
            Op("delete", "a"),
            Op("get", "a"),
            decrement,
            decrement,
            7,
            Op("create", id: null, "z"),
        ]);

        var results = reply["results"];
        Assert.Equal([201, 409, 200, 201, 200, 204, 412, 204, 404, 200, 409, 400, 201], StatusesOf(reply));
        Assert.Equal(results[2].GetProperty("record").GetRawText(), results[4].GetProperty("record").GetRawText());
        Assert.Equal("""{"status":200,"value":0}""", results[9].GetRawText());
        Assert.Matches($"""duplicate-key","key":"email","table":"{table}","operation":1,""", results[1].GetRawText());
        Assert.Equal(2, (await api.ListAllAsync($"/v1/tables/{table}")).Count);
    }

    [Fact]
    public async Task Among_a_thousand_the_first_with_a_key_gets_it_and_a_delete_frees_it_for_the_next()
    {
        var numbers = Enumerable.Range(0, 1000).ToArray();
        var created = await RunAsync(numbers.Select(number => Op("create", $"{number}", $"{number / 4}")));
        Assert.Equal(numbers.Select(number => number % 4 == 0 ? 201 : 409), StatusesOf(created));

        var moves = numbers[..200]
            .SelectMany(key => new[] { Op("delete", $"{key * 4}"), Op("create", $"new{key}", $"{key}") });
        Assert.Equal(numbers[..400].Select(number => number % 2 == 0 ? 204 : 201), StatusesOf(await RunAsync(moves)));
        Assert.Equal("413 too-large", (await RunAsync(Enumerable.Repeat(Op("get", "a"), 1001))).Outcome);
    }

    [Fact]
    public async Task A_repeat_under_its_idempotency_key_makes_no_write_twice()
    {
        object[] operations =
        [
            Op("create", id: null, "x"),
            new
            {
                op = "increment",
                counter = table,
                amount = 1,
            },
        ];
        var first = await RunAsync(operations, ("Idempotency-Key", table));

        Assert.Equal([201, 200], StatusesOf(first));
        Assert.Equal(first.Body, (await RunAsync(operations, ("Idempotency-Key", table))).Body);
        Assert.Equal(
            "422 invalid",
            (await RunAsync([Op("get", "a"), .. operations], ("Idempotency-Key", table))).Outcome
        );
        Assert.Equal(
            "422 invalid",
            (await api.PostAsync("/v1/transactions", """{"operations": []}""", ("Idempotency-Key", table))).Outcome
        );
        Assert.Equal("400 invalid", (await RunAsync(operations, ("Idempotency-Key", ""))).Outcome);
    }

    [Fact]
    public async Task Once_its_results_are_too_large_the_rest_does_not_run()
    {
        await api.PostAsync($"/v1/tables/{table}/records", new { id = "big", value = new string('a', 1_000_000) });
        var reply = await RunAsync([.. Enumerable.Repeat(Op("get", "big"), 18), Op("delete", "big")]);

        Assert.Equal([.. Enumerable.Repeat(200, 17), 413, 413], StatusesOf(reply));
        Assert.Equal("200", (await api.GetAsync($"/v1/tables/{table}/records/big")).Outcome);
    }

    private static IEnumerable<int> StatusesOf(Reply reply) =>
        reply["results"].EnumerateArray().Select(result => result.GetProperty("status").GetInt32());

    private object Op(string op, string? id, string? email = null, string? ifMatch = null) =>
        new
        {
            op,
            table,
            id,
            value = email is null ? null : new { email },
            ifMatch,
        };

    private Task<Reply> RunAsync(IEnumerable<object> operations, params (string, string)[] headers) =>
        api.PostAsync("/v1/batch", new { operations }, headers);
}
