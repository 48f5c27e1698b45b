using Microsoft.Extensions.Logging.Abstractions;
using Uniqorn.Grains.Hosting;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Routing;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Protocol.Maintenance;

public sealed class RebuildTests : IAsyncLifetime
{
    private ShardOptions[] data = [];
    private ShardOptions[] index = [];

    public async ValueTask InitializeAsync()
    {
        (data, index) = (
            await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0"),
            await Servers.NewShardsAsync(ShardProvider.Sqlite, "i0", "i1")
        );
        await using var node = await StartAsync(index);
        var users = await node.Db.DefineUsersAsync();
        await Task.WhenAll(
            Enumerable
                .Range(0, 50)
                .Select(number => users.CreateAsync($"{number}", new User($"e{number}", $"{number}")))
        );
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Fact]
    public async Task Two_lost_shards_are_rebuilt_one_after_the_other_and_their_old_databases_are_never_used_again()
    {
        await using (var node = await StartAsync(await Servers.NewShardsAsync(ShardProvider.Sqlite, "i0", "i1")))
        {
            await node.RunAsync(JobKind.Repair, "i0");
            await node.RunAsync(JobKind.Repair, "i1");
            Assert.Equal("records 50", await node.RunAsync(JobKind.Audit));
        }

        await using var behind = await StartAsync(index);
        await Assert.ThrowsAsync<UnavailableException>(() =>
            behind.Db.Table<User>("users").CreateAsync("new", new User("new"))
        );
    }

    [Fact]
    public async Task A_rebuild_that_another_has_replaced_cannot_put_the_shard_back_into_use()
    {
        await using var node = await StartAsync(index);
        var first = await node.Node.StepAsync(node.Node.Plan(JobKind.Repair, null, "i0"), default);
        await node.Node.StepAsync(node.Node.Plan(JobKind.Repair, null, "i0"), default);
        await Assert.ThrowsAsync<DeploymentException>(() => node.Node.StepAsync(first, default));
    }

    private async Task<Embedded> StartAsync(ShardOptions[] indexShards) =>
        new(await Node.StartAsync(Embedded.Options(data, indexShards), "", NullLogger.Instance, toRebuild: true));
}
