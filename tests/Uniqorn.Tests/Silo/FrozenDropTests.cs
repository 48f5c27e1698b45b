using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Silo.Hosting;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo;

/// <summary>A real silo is frozen in the middle of its writes, for the whole drop of their table.</summary>
[Trait("Suite", "Long")]
public sealed class FrozenDropTests
{
    private const int Records = 16;

    [Fact]
    public async Task Nothing_that_it_had_read_of_the_old_table_gets_into_the_new_one()
    {
        var config = await SiloProcess.NewShardsAsync(ShardProvider.PostgreSql);
        await using var frozen = await SiloProcess.StartNewAsync(config);
        await using var other = await HostedSilo.StartAsync(config);
        var users = await frozen.Api.DefineUsersAsync("users");
        var patches = 0;
        var writers = Task.WhenAll(Enumerable.Range(0, Records).Select(PatchUntilGoneAsync));
        await Machine.WaitUntilAsync(
            () => Task.FromResult(Volatile.Read(ref patches) > 10 * Records),
            "all are patching"
        );

        await frozen.SignalAsync("STOP");
        try
        {
            Assert.Equal("204", (await other.Api.DeleteAsync(users)).Outcome);
            await Machine.WaitUntilAsync(
                async () => (await other.Api.PutAsync(users, "{}")).Status == 201,
                "the name is free"
            );
        }
        finally
        {
            await frozen.SignalAsync("CONT");
        }

        await writers;
        await frozen.Api.AwaitHealthAsync("ready");
        Assert.Empty(await frozen.Api.ListAllAsync(users));
        Assert.Equal(0, (await Cli.RunAsync(["audit", .. config])).ExitCode);

        // The old table's key is gone with it.
        var value = new { email = "same" };
        Assert.Equal("201", (await frozen.Api.PostAsync($"{users}/records", new { value })).Outcome);
        Assert.Equal("201", (await frozen.Api.PostAsync($"{users}/records", new { value })).Outcome);

        async Task PatchUntilGoneAsync(int id)
        {
            await frozen.Api.PostAsync($"{users}/records", new { id = $"{id}", value = new { old = true } });
            for (var turn = 0; ; turn++)
            {
                (string, string)[] headers = id % 2 == 0 ? [] : [("Idempotency-Key", $"{id}.{turn}")];
                var reply = await frozen.Api.SendAsync(
                    "PATCH",
                    $"{users}/records/{id}",
                    new { email = $"{id}.{turn}" },
                    headers
                );
                if (reply.Status == 404)
                {
                    return;
                }

                Interlocked.Increment(ref patches);
            }
        }
    }
}
