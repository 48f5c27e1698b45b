using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores.Batching;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;
using static Uniqorn.Tests.Stores.StoreConformance;

namespace Uniqorn.Tests.Stores;

/// <summary>What every store with a server does when that server fails.</summary>
public sealed class ServerFaultTests
{
    public static TheoryData<ShardProvider> Providers =>
        [ShardProvider.PostgreSql, ShardProvider.MySql, ShardProvider.Redis];

    [Theory]
    [InlineData(ShardProvider.PostgreSql, "fsync=off", "fsync = on")]
    [InlineData(ShardProvider.MySql, "innodb_flush_log_at_trx_commit=2", "innodb_flush_log_at_trx_commit = 1")]
    [InlineData(ShardProvider.MySql, "log_bin=log", "sync_binlog = 1")]
    [InlineData(ShardProvider.MySql, "read_only=1", "read_only = OFF")]
    [InlineData(ShardProvider.Redis, "appendonly=no", "appendonly yes")]
    [InlineData(ShardProvider.Redis, "appendfsync=everysec", "appendfsync always")]
    [InlineData(ShardProvider.Redis, "maxmemory-policy=allkeys-lru", "maxmemory-policy noeviction")]
    public async Task A_server_that_could_lose_writes_is_refused_with_the_setting_to_change(
        ShardProvider provider,
        string setting,
        string remedy
    )
    {
        await using var server = await Servers.StartOwnAsync(provider, setting);
        var shard = new
        {
            Name = "d0",
            Provider = provider,
            ConnectionString = await server.CreateDatabaseAsync(),
        };
        (await Cli.RunAsync(["serve", .. SiloProcess.Config(new { DataShards = new[] { shard } })])).AssertRefused(
            "'d0'",
            $"Set {remedy}"
        );
    }

    [Theory, MemberData(nameof(Providers))]
    public async Task A_killed_server_is_unavailable_and_after_its_restart_has_every_acknowledged_write(
        ShardProvider provider
    )
    {
        await using var server = await Servers.StartOwnAsync(provider);
        await using var store = await OpenAsync(provider, await server.CreateDatabaseAsync(), timeoutSeconds: 5);
        var rows = Enumerable.Range(0, 200).Select(_ => NewRow()).ToArray();

        // An unflushed write must not leave its connection unflushed for those that follow.
        await store.WriteAsync(new Write(Key("first"), null, NewRow(), Flush: false));
        foreach (var (number, row) in rows.Index())
        {
            await store.WriteAsync(new Write(Key($"{number}"), null, row));
        }

        await server.KillAsync();
        await AssertUnavailableAsync(() => store.GetAsync(Key("0")));
        await AssertUnavailableAsync(() => store.WriteAsync(new Write(Key("late"), null, NewRow())));

        await server.StartAsync();
        await WaitUntilBackAsync(store);
        Assert.Equal(
            rows.Select(row => row.Tag),
            (await Task.WhenAll(rows.Select((_, number) => store.GetAsync(Key($"{number}"))))).Select(row => row!.Tag)
        );
        Assert.Null(await store.GetAsync(Key("late")));
    }

    [Theory, MemberData(nameof(Providers))]
    public async Task A_frozen_server_fails_every_call_and_no_write_that_was_called_unavailable_lands(
        ShardProvider provider
    )
    {
        await using var server = await Servers.StartOwnAsync(provider);
        await using var store = await OpenAsync(provider, await server.CreateDatabaseAsync(), timeoutSeconds: 2);
        await server.FreezeAsync();
        var writes = Enumerable
            .Range(0, 3000)
            .Select(number => store.WriteAsync(new Write(Key($"{number}"), null, NewRow())))
            .ToArray();
        await AssertUnavailableAsync(() => store.GetAsync(Key("0")));
        await Task.WhenAll(writes).EndedAsync();
        Assert.All(writes, write => Assert.True(write.IsFaulted || write.Result is WriteOutcome.Unknown));

        await server.ThawAsync();
        await WaitUntilBackAsync(store);
        var unsent = writes.Index().Where(write => write.Item.IsFaulted).ToList();
        Assert.NotEmpty(unsent);
        Assert.All(await Task.WhenAll(unsent.Select(write => store.GetAsync(Key($"{write.Index}")))), Assert.Null);
    }

    [Fact]
    public async Task A_PostgreSQL_standby_is_never_read()
    {
        await using var server = (PostgreSqlServer)await Servers.StartOwnAsync(ShardProvider.PostgreSql);
        await using var store = await OpenAsync(ShardProvider.PostgreSql, await server.CreateDatabaseAsync());
        await server.BecomeStandbyAsync();

        await AssertUnavailableAsync(() => store.GetAsync(Key("0")));
        Assert.Contains(
            "is a standby",
            (await Assert.ThrowsAnyAsync<Exception>(store.OpenAsync)).Message,
            StringComparison.Ordinal
        );
    }

    internal static async Task AssertUnavailableAsync(Func<Task> call) =>
        Assert.Equal(FailureCode.Unavailable, (await Assert.ThrowsAsync<FailureException>(call)).Code);

    private static Task WaitUntilBackAsync(BatchingStore store) =>
        Machine.WaitUntilAsync(
            () => store.OpenAsync().ContinueWith(open => open.IsCompletedSuccessfully, TaskScheduler.Default),
            "the shard answers"
        );
}
