using System.Collections.Concurrent;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo;

/// <summary>Real processes under <c>kill -9</c>.</summary>
public sealed class CrashTests
{
    [Theory, InlineData(ShardProvider.Sqlite), InlineData(ShardProvider.PostgreSql)]
    public async Task After_a_kill_under_load_every_acknowledged_write_is_there_and_no_key_is_held_twice(
        ShardProvider provider
    )
    {
        await using var silo = await SiloProcess.StartNewAsync(await SiloProcess.NewShardsAsync(provider));
        var users = await silo.Api.DefineUsersAsync();
        ConcurrentDictionary<int, Reply> replies = [];
        var next = 0;

        // Three ids fight for each email. Every fourth request has an idempotency key, and so is a transaction.
        Task<Reply> CreateAsync(int number) =>
            silo.Api.PostAsync(
                $"{users}/records",
                new { id = $"{number}", value = new { email = $"e{number / 3}", phone = number } },
                number % 4 == 0 ? [("Idempotency-Key", $"{number}")] : []
            );
        var load = Task.WhenAll(
            Enumerable
                .Range(0, 32)
                .Select(async _ =>
                {
                    for (var status = -1; status != 0; )
                    {
                        var number = Interlocked.Increment(ref next);
                        status = (replies[number] = await CreateAsync(number)).Status;
                    }
                })
        );
        await Machine.WaitUntilAsync(() => Task.FromResult(replies.Count > 900), "the load is under way");
        await silo.SignalAsync("KILL");
        await load;
        await silo.StartAsync();

        foreach (var (number, first) in replies.Where(reply => reply.Key % 4 == 0 && reply.Value.Status is 0 or 201))
        {
            var again = replies[number] = await CreateAsync(number);
            Assert.True(
                first.Status == 201 ? again.Body == first.Body : again.Outcome is "201" or "409 duplicate-key",
                again.Body
            );
        }

        var stored = (await silo.Api.ListAllAsync(users)).ToDictionary(item => item.GetProperty("id").GetString()!);
        Assert.All(replies.Where(reply => reply.Value.Status != 0), reply =>
            Assert.Equal(
                reply.Value.Status == 201 ? reply.Value.Body : null,
                stored.TryGetValue($"{reply.Key}", out var record) ? record.GetRawText() : null
            )
        );
        Assert.True(stored.Count > 100);
        foreach (var (id, record) in stored)
        {
            Assert.Equal(
                id,
                (
                    await silo.Api.GetAsync(
                        $"{users}/keys/email?value={record.GetProperty("value").GetProperty("email")}"
                    )
                )["id"]
                    .GetString()
            );
        }
    }

    [Fact]
    public async Task A_taken_key_a_taken_id_a_stale_ETag_and_a_shard_that_is_down_are_four_errors()
    {
        await using var server = await Servers.StartOwnAsync(ShardProvider.PostgreSql);
        await using var silo = await SiloProcess.StartNewAsync(
            SiloProcess.Config(
                new
                {
                    DataShards = new[]
                    {
                        new
                        {
                            Name = "d0",
                            Provider = "PostgreSql",
                            ConnectionString = await server.CreateDatabaseAsync() + ";Password=hunter2",
                        },
                    },
                }
            )
        );
        var records = $"{await silo.Api.DefineUsersAsync()}/records";
        await silo.Api.PostAsync(records, new { id = "1", value = new { phone = "555-0100" } });

        var duplicate = await silo.Api.PostAsync(records, new { id = "2", value = new { phone = "555-0100" } });
        Assert.Equal(("409 duplicate-key", "phone"), (duplicate.Outcome, duplicate["key"].GetString()));
        Assert.Equal("409 already-exists", (await silo.Api.PostAsync(records, new { id = "1", value = 1 })).Outcome);
        Assert.Equal("412 stale-etag", (await silo.Api.DeleteAsync($"{records}/1", ("If-Match", "\"old\""))).Outcome);

        await server.KillAsync();
        var down = await silo.Api.PostAsync(records, new { id = "2", value = new { phone = "555-0101" } });
        Assert.Equal("503 unavailable", down.Outcome);
        Assert.Contains("'d0'", down.Body, StringComparison.Ordinal);
        Assert.Equal("503 unavailable", (await silo.Api.GetAsync("/health/ready")).Outcome);
        Assert.All(new[] { "555-01", "hunter2" }, secret =>
            Assert.DoesNotContain(secret, duplicate.Body + down.Body + silo.Log, StringComparison.Ordinal)
        );

        await server.StartAsync();
        await Machine.WaitUntilAsync(
            async () => (await silo.Api.GetAsync("/health/ready")).Status == 200,
            "the silo is ready again"
        );
        Assert.Equal("200", (await silo.Api.GetAsync($"{records}/1")).Outcome);
    }
}
