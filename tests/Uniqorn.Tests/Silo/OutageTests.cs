using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo;

/// <summary>A real silo with its data in PostgreSQL and its index in a Redis server that fails.</summary>
[Trait("Suite", "Long")]
public sealed class OutageTests : IAsyncLifetime
{
    private const string Users = "/v1/tables/users";

    private RedisServer index = null!;
    private SiloProcess silo = null!;
    private string[] config = [];

    private Api Api => silo.Api;

    public async ValueTask InitializeAsync() => index = (RedisServer)await Servers.StartOwnAsync(ShardProvider.Redis);

    public async ValueTask DisposeAsync()
    {
        await (silo?.DisposeAsync() ?? ValueTask.CompletedTask);
        await (index?.DisposeAsync() ?? ValueTask.CompletedTask);
    }

    [Theory, InlineData(false), InlineData(true)]
    public async Task With_every_index_shard_dead_or_hung_only_writes_that_add_a_key_are_refused(bool hung)
    {
        await StartAsync("refuse");
        await Api.PutAsync($"{Users}/records/0", new { value = new { email = "moved" } });
        await (hung ? index.FreezeAsync() : index.KillAsync());

        await AssertAllFoundAsync(from: 1);
        Assert.Equal("degraded", (await Api.GetAsync("/health/ready"))["status"].GetString());
        Assert.Equal("404 not-found", (await Api.GetAsync($"{Users}/keys/email?value=e0")).Outcome);
        Assert.Equal("0", (await Api.GetAsync($"{Users}/keys/email?value=MOVED"))["id"].GetString());
        Assert.Equal("204", (await Api.DeleteAsync($"{Users}/keys/email?value=e1")).Outcome);
        Assert.Equal("404 not-found", (await Api.DeleteAsync($"{Users}/keys/email?value=e1")).Outcome);
        Assert.Equal(
            "204",
            (await Api.DeleteAsync($"{Users}/keys/email?value=e2", ("Idempotency-Key", "once"))).Outcome
        );
        Assert.Equal(
            "200",
            (await Api.PutAsync($"{Users}/records/3", new { value = new { email = "E3", note = 1 } })).Outcome
        );
        Assert.Equal("201", (await CreateAsync("keyless", null)).Outcome);
        Assert.Equal("503 unavailable", (await CreateAsync("new", "new")).Outcome);

        await (hung ? index.ThawAsync() : index.StartAsync());
        await Api.AwaitHealthAsync("ready");
        Assert.Equal(
            ["201", "409 duplicate-key"],
            [(await CreateAsync("new", "e1")).Outcome, (await CreateAsync("late", "e3")).Outcome]
        );
        Assert.Equal(0, (await Cli.RunAsync("audit", "--json", "--url", silo.Url))["placeholders"].GetInt32());
    }

    [Fact]
    public async Task A_key_is_dropped_and_the_answer_says_so_although_another_key_is_violated_and_the_index_is_down()
    {
        const string Email = """{"name": "email", "fields": ["email"], "match": "ignore-case"}""";
        const string Team = """{"name": "team", "fields": ["team"]}""";
        await StartAsync("refuse");
        await Api.SendAsync("PATCH", $"{Users}/records/0", new { team = "same" });
        await Api.SendAsync("PATCH", $"{Users}/records/1", new { team = "same" });
        await Api.PutAsync(Users, $$"""{"keys": [{{Email}}, {{Team}}]}""");
        await Api.AwaitAsync(Users, reply => reply["keys"][1].GetProperty("state").ValueEquals("violated"));
        await index.KillAsync();

        var reply = await Api.PutAsync(Users, $$"""{"keys": [{{Team}}]}""");

        Assert.Equal("200", reply.Outcome);
        Assert.Equal(["team"], reply["keys"].EnumerateArray().Select(key => key.GetProperty("name").GetString()));
    }

    [Fact]
    public async Task A_query_is_unavailable_in_an_outage_and_has_the_accepted_writes_once_they_are_repaired()
    {
        const string Query = $"{Users}/indexes/by-team?value=a";
        await StartAsync("accept");
        await Api.PutAsync(
            Users,
            """{"indexes": [{"name": "by-team", "fields": ["team"]}], "onIndexOutage": "accept"}"""
        );
        await Api.PutAsync("/v1/tables/strict", """{"indexes": [{"name": "by-team", "fields": ["team"]}]}""");
        await Api.SendAsync("PATCH", $"{Users}/records/0", new { team = "a" });
        await Api.AwaitAsync(Query, page => page["items"].GetArrayLength() == 1);
        await index.KillAsync();

        Assert.Equal("503 unavailable", (await Api.GetAsync(Query)).Outcome);
        Assert.Equal(
            "503 unavailable",
            (await Api.PostAsync("/v1/tables/strict/records", new { value = new { team = "a" } })).Outcome
        );
        Assert.True(
            (await Api.SendAsync("PATCH", $"{Users}/records/1", new { team = "a" }))["awaitingRepair"].GetBoolean()
        );

        await index.StartAsync();
        await Api.AwaitAsync(Query, page => page["items"].GetArrayLength() == 2);
    }

    [Fact]
    public async Task Without_local_indexes_a_lookup_is_unavailable_and_never_a_miss()
    {
        await StartAsync("refuse", localIndex: false);
        await index.KillAsync();
        Assert.Equal("503 unavailable", (await Api.GetAsync($"{Users}/keys/email?value=e0")).Outcome);
        Assert.Equal("200", (await Api.PutAsync($"{Users}/records/0", new { value = new { email = "e0" } })).Outcome);
    }

    [Fact]
    public async Task Two_records_take_one_email_in_an_accepted_outage_and_repair_reports_them_until_one_is_changed()
    {
        await StartAsync("accept");
        await index.KillAsync();
        Assert.True((await CreateAsync("a", "same"))["awaitingRepair"].GetBoolean());
        Assert.True(
            (
                await Api.PostAsync(
                    $"{Users}/records",
                    new { id = "b", value = new { email = "SAME" } },
                    ("Idempotency-Key", "once")
                )
            )["awaitingRepair"]
                .GetBoolean()
        );
        await CreateAsync("c", "own");
        Assert.True(
            (await Api.SendAsync("PATCH", $"{Users}/records/c", new { note = 1 }))["awaitingRepair"].GetBoolean()
        );
        Assert.Equal("c", (await Api.GetAsync($"{Users}/keys/email?value=own"))["id"].GetString());

        // The marks are in the stores, so a new process repairs them by itself. It starts while the shard is still
        // down.
        await silo.SignalAsync("KILL");
        await silo.StartAsync();
        await AssertAllFoundAsync();
        await index.StartAsync();
        await Api.AwaitAsync($"{Users}/records/c", reply =>
            !reply.Body.Contains("awaitingRepair", StringComparison.Ordinal)
        );
        await Api.AwaitHealthAsync("ready");

        var repair = await Cli.RunAsync("repair", "--json", "--url", silo.Url);
        var violation = Assert.Single(repair["violations"].EnumerateArray());
        Assert.Equal((1, "email"), (repair.ExitCode, violation.GetProperty("key").GetString()));
        Assert.Equal(["a", "b"], violation.GetProperty("ids").EnumerateArray().Select(id => id.GetString()).Order());

        var (holder, other) = (
            violation.GetProperty("ids")[0].GetString(),
            violation.GetProperty("ids")[1].GetString()
        );
        await Api.PutAsync($"{Users}/records/{holder}", new { value = new { email = "changed" } });
        Assert.Empty((await Api.GetAsync("/v1/admin/violations"))["violations"].EnumerateArray());
        await Api.AwaitAsync($"{Users}/keys/email?value=same", reply => reply["id"].ValueEquals(other));
        Assert.Equal(0, (await Cli.RunAsync("audit", "--url", silo.Url)).ExitCode);
    }

    [Theory, InlineData(true), InlineData(false)]
    public async Task An_index_shard_that_is_lost_stays_out_of_use_until_repair_has_rebuilt_it(bool throughSilo)
    {
        await StartAsync("refuse");
        await index.RunAsync("FLUSHALL");

        Assert.All(
            await Task.WhenAll(Enumerable.Range(0, 20).Select(number => CreateAsync($"rival{number}", $"e{number}"))),
            reply => Assert.Equal("503 unavailable", reply.Outcome)
        );
        await AssertAllFoundAsync();
        (await Cli.RunAsync(["serve", .. config])).AssertRefused("'i0' is empty", "--rebuild-index i0");

        var repair = await Cli.RunAsync([
            "repair",
            "--rebuild-index",
            "i0",
            "--json",
            .. throughSilo ? ["--url", silo.Url] : config,
        ]);
        Assert.Equal((0, 20), (repair.ExitCode, repair["keysClaimed"].GetInt32()));
        await Api.AwaitHealthAsync("ready");
        Assert.Equal("409 duplicate-key", (await CreateAsync("rival", "e7")).Outcome);
        Assert.Equal(0, (await Cli.RunAsync(["audit", .. config])).ExitCode);
    }

    [Fact]
    public async Task While_one_data_shard_hangs_the_other_serves_and_a_miss_is_never_guessed()
    {
        await using var hanging = await Servers.StartOwnAsync(ShardProvider.Redis);
        await StartAsync(
            "refuse",
            data:
            [
                await Servers.NewShardAsync(hanging, "d0"),
                .. await Servers.NewShardsAsync(ShardProvider.MySql, "d1"),
            ]
        );
        await hanging.FreezeAsync();
        await index.KillAsync();
        await silo.SignalAsync("KILL");
        await silo.StartAsync();

        var byId = await Task.WhenAll(
            Enumerable.Range(0, 20).Select(number => Api.GetAsync($"{Users}/records/{number}"))
        );
        var byKey = await Task.WhenAll(
            Enumerable.Range(0, 20).Select(number => Api.GetAsync($"{Users}/keys/email?value=e{number}"))
        );
        Assert.Equal(["200", "503 unavailable"], byId.Select(reply => reply.Outcome).Distinct().Order());
        Assert.Equal(byId.Select(reply => reply.Outcome), byKey.Select(reply => reply.Outcome));
        await Api.DefineUsersAsync("users");

        await hanging.ThawAsync();
        await index.StartAsync();
        await Api.AwaitHealthAsync("ready");
        await AssertAllFoundAsync();
    }

    private async Task StartAsync(string policy, bool localIndex = true, ShardOptions[]? data = null)
    {
        config = SiloProcess.Config(
            new
            {
                DataShards = data ?? await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0", "d1"),
                IndexShards = new[] { await Servers.NewShardAsync(index, "i0") },
                LocalIndex = localIndex,
            }
        );
        silo = await SiloProcess.StartNewAsync(config);
        await Api.DefineUsersAsync("users", policy);
        Assert.All(
            await Task.WhenAll(Enumerable.Range(0, 20).Select(number => CreateAsync($"{number}", $"e{number}"))),
            reply => Assert.Equal("201", reply.Outcome)
        );
    }

    private Task<Reply> CreateAsync(string id, string? email) =>
        Api.PostAsync($"{Users}/records", new { id, value = new { email } });

    private async Task AssertAllFoundAsync(int from = 0) =>
        Assert.Equal(
            Enumerable.Range(from, 20 - from).Select(number => $"{number}"),
            await Task.WhenAll(
                Enumerable
                    .Range(from, 20 - from)
                    .Select(async number =>
                        await Api.GetAsync($"{Users}/keys/email?value=e{number}") is var reply && reply.Status == 200
                            ? reply["id"].GetString()
                            : reply.Body
                    )
            )
        );
}
