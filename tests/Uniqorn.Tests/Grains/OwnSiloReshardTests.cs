using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Orleans.TestingHost;
using Uniqorn.Grains.Hosting;
using Uniqorn.Grains.Resharding;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Grains;

/// <summary>An application's own silos get their spare shards while they run.</summary>
public sealed class OwnSiloReshardTests
{
    private static readonly WantedShards OnlySpare = new(["s0"], ["s0"]);

    private static CancellationToken Cancellation => TestContext.Current.CancellationToken;

    [Fact]
    public async Task A_move_begins_only_when_every_silo_has_the_same_new_database_in_its_options()
    {
        await using var silos = await TwoSilos.StartAsync(options => options.UseInMemory());
        var users = await silos.Db.DefineUsersAsync();
        await users.CreateAsync("1", new User("ada@example.com"), cancellationToken: Cancellation);
        var services = silos.Cluster.Silos.Select(silo => silo.ServiceProvider).ToArray();
        var spares = Array.ConvertAll(services, provider => provider.GetRequiredService<UniqornOptions>().SpareShards);
        var starter = services[0].GetRequiredService<MoveStarter>();

        spares[0].Add(Spare(database: "a"));
        var lacking = await Assert.ThrowsAsync<InvalidRequestException>(() =>
            starter.BeginAsync(OnlySpare, null, Cancellation)
        );
        Assert.Contains(
            $"{silos.Cluster.Silos[1].SiloAddress.Endpoint}. Its configuration has no shard 's0'",
            lacking.Message,
            StringComparison.Ordinal
        );

        spares[1].Add(Spare(database: "b"));
        var differing = await Assert.ThrowsAsync<InvalidRequestException>(() =>
            starter.BeginAsync(OnlySpare, null, Cancellation)
        );
        Assert.Contains(
            "'s0' is another database than that of the other silos",
            differing.Message,
            StringComparison.Ordinal
        );

        spares[1][0] = Spare(database: "a");
        await starter.BeginAsync(OnlySpare, null, Cancellation);
        await Task.WhenAll(services.Select(AwaitSettledAsync));
        await AssertKeyIsTakenAsync(users);
    }

    [Fact]
    public async Task A_silo_follows_the_configuration_section_that_it_was_given()
    {
        var settings = new Dictionary<string, string?>
        {
            ["DataShards:0:Name"] = "d0",
            ["DataShards:0:Provider"] = "InMemory",
        };
        var section = new ConfigurationBuilder().AddInMemoryCollection(settings).Build();
        var builder = new InProcessTestClusterBuilder(1);
        builder.Options.ConfigureFileLogging = false;
        await using var cluster = builder.ConfigureSilo((_, silo) => silo.AddUniqorn(section)).Build();
        await cluster.DeployAsync();
        var users = await new UniqornClient(cluster.Client).DefineUsersAsync();
        await users.CreateAsync("1", new User("ada@example.com"), cancellationToken: Cancellation);

        section["SpareShards:0:Name"] = "s0";
        section["SpareShards:0:Provider"] = "InMemory";
        var services = cluster.Silos[0].ServiceProvider;
        await services.GetRequiredService<MoveStarter>().BeginAsync(OnlySpare, null, Cancellation);

        await AwaitSettledAsync(services);
        await AssertKeyIsTakenAsync(users);
    }

    private static ShardOptions Spare(string database) =>
        new()
        {
            Name = "s0",
            Provider = ShardProvider.InMemory,
            ConnectionString = database,
        };

    private static Task AwaitSettledAsync(IServiceProvider silo)
    {
        var router = silo.GetRequiredService<NodeLifetime>().Node.Shards.Router;
        return Machine.WaitUntilAsync(
            () => Task.FromResult(router.Layout is { Move: null, Data.Shards: ["s0"] }),
            "the move has ended"
        );
    }

    private static Task<DuplicateKeyException> AssertKeyIsTakenAsync(Table<User> users) =>
        Assert.ThrowsAsync<DuplicateKeyException>(() =>
            users.CreateAsync("2", new User("ADA@example.com"), cancellationToken: Cancellation)
        );
}
