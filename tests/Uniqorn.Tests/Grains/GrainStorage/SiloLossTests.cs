using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Uniqorn.TestGrains;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Grains.GrainStorage;

/// <summary>Grain state on PostgreSQL, while silos stop and die.</summary>
public sealed class SiloLossTests : IAsyncLifetime
{
    private const int Names = 10;

    private string[] shards = [];

    public async ValueTask InitializeAsync() =>
        shards = [
            await Servers.NewDatabaseAsync(ShardProvider.PostgreSql),
            await Servers.NewDatabaseAsync(ShardProvider.PostgreSql),
        ];

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Fact]
    public async Task A_grain_can_write_while_the_last_silo_shuts_down()
    {
        using (var first = await StartAsync(Machine.FreePort()))
        {
            await Task.WhenAll(GrainsOf(first).Select(grain => grain.VisitAsync()));
            await first.StopAsync();
        }

        using var second = await StartAsync(Machine.FreePort());
        var states = await Task.WhenAll(GrainsOf(second).Select(grain => grain.DescribeAsync()));
        await second.StopAsync();
        Assert.All(states, state => Assert.Equal(", , 1, False", state));
    }

    [Fact]
    [Trait("Suite", "Long")]
    public async Task A_hundred_grains_race_for_ten_names_while_a_silo_is_killed_and_each_name_ends_on_one()
    {
        var port = Machine.FreePort();
        using var survivor = await StartAsync(port);
        using var doomed = LaunchSecondSilo(port);
        try
        {
            Assert.Equal("started", await doomed.StandardOutput.ReadLineAsync());
            var grains = GrainsOf(survivor);
            await SpreadAsync(survivor, grains, doomed.Id);

            var raced = 0;
            var lostCalls = 0;
            await Task.WhenAll(grains.Select(RaceAsync));
            await Task.WhenAll(grains.Select(TakeAnyNameAsync));
            Assert.True(lostCalls > 0, "The kill met no call.");
            await AssertOneGrainForEachNameAsync(survivor.Services.GetRequiredService<UniqornClient>(), grains);

            // Each takes and frees names over and over, so that the kill meets writes of every kind.
            async Task RaceAsync(IMemberGrain grain, int number)
            {
                for (var round = 0; round < 8; round++)
                {
                    await RepeatUntilAnsweredAsync(grain.ClearAsync);
                    await RepeatUntilAnsweredAsync(() => grain.TrySetAsync($"name {(number + round) % Names}"));
                    if (Interlocked.Increment(ref raced) == 3 * grains.Length)
                    {
                        doomed.Kill();
                    }
                }
            }

            // A name may have been freed after all its last rivals had tried.
            async Task TakeAnyNameAsync(IMemberGrain grain)
            {
                for (var next = 0; next < Names && await NameOfAsync(grain) is null; next++)
                {
                    await RepeatUntilAnsweredAsync(() => grain.TrySetAsync($"name {next}"));
                }
            }

            async Task<string?> NameOfAsync(IMemberGrain grain)
            {
                string? name = null;
                await RepeatUntilAnsweredAsync(async () => name = await grain.GetNameAsync());
                return name;
            }

            Task RepeatUntilAnsweredAsync(Func<Task> callAsync) =>
                Machine.WaitUntilAsync(() => IsAnsweredAsync(callAsync), "the grain answers");

            async Task<bool> IsAnsweredAsync(Func<Task> callAsync)
            {
                try
                {
                    await callAsync();
                    return true;
                }
                catch (Exception error) when (error is OrleansException or TimeoutException)
                {
                    Interlocked.Increment(ref lostCalls);
                    return false;
                }
            }
        }
        finally
        {
            doomed.Kill();
            await survivor.StopAsync();
        }
    }

    private static IMemberGrain[] GrainsOf(IHost silo)
    {
        var factory = silo.Services.GetRequiredService<IGrainFactory>();
        return [.. Enumerable.Range(0, 100).Select(number => factory.GetGrain<IMemberGrain>(number))];
    }

    /// <summary>
    /// A grain comes back where it was, so none of the racers may be placed before both silos take some.
    /// </summary>
    private static async Task SpreadAsync(IHost silo, IMemberGrain[] grains, int otherProcess)
    {
        var factory = silo.Services.GetRequiredService<IGrainFactory>();
        await Machine.WaitUntilAsync(
            async () => await factory.GetGrain<IMemberGrain>(Guid.NewGuid()).GetProcessIdAsync() == otherProcess,
            "the other silo takes grains"
        );

        var processes = await Task.WhenAll(grains.Select(grain => grain.GetProcessIdAsync()));
        Assert.InRange(processes.Count(process => process == otherProcess), 20, 80);
    }

    private static async Task AssertOneGrainForEachNameAsync(UniqornClient db, IMemberGrain[] grains)
    {
        var names = await Task.WhenAll(grains.Select(grain => grain.GetNameAsync()));
        Assert.Equal(Enumerable.Range(0, Names).Select(number => $"name {number}"), names.OfType<string>().Order());
        foreach (var (grain, name) in grains.Zip(names).Where(pair => pair.Second is not null))
        {
            var found = await db.FindGrainAsync<IMemberGrain>(MemberSilo.Members, "name", name!);
            Assert.Equal(grain.GetGrainId(), found?.GetGrainId());
        }

        Assert.Equal(Names, await db.Table<Member>(MemberSilo.Members).ReadAllAsync().CountAsync());
    }

    private async Task<IHost> StartAsync(int port)
    {
        var host = MemberSilo.Create(port, gatewayPort: 0, firstSiloPort: port, shards);
        await host.StartAsync();
        return host;
    }

    private Process LaunchSecondSilo(int firstSiloPort)
    {
        string[] arguments =
        [
            Repository.ProgramOf("tests/Uniqorn.TestGrains"),
            $"{Machine.FreePort()}",
            "0",
            $"{firstSiloPort}",
            .. shards,
        ];
        return Process.Start(new ProcessStartInfo("dotnet", arguments) { RedirectStandardOutput = true })!;
    }
}
