using System.Diagnostics;
using Npgsql;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;
using static Uniqorn.Tests.Stores.ServerFaultTests;
using static Uniqorn.Tests.Stores.StoreConformance;

namespace Uniqorn.Tests.Stores.PostgreSql;

/// <summary>A primary and its synchronous standby change places. The silos keep their default time limit.</summary>
[Trait("Suite", "Long")]
public sealed class FailoverTests(ITestOutputHelper output)
{
    [Fact]
    public async Task Silos_follow_a_killed_primary_to_its_standby_and_lose_nothing_even_with_local_commits()
    {
        await using var pair = await Servers.StartPairAsync();
        var shard = RoutedShard.At(await pair.CreateDatabaseAsync());
        await pair.Primary.ReloadAsync("synchronous_commit", "local");
        await using var load = await WatchedLoad.StartAsync(shard);
        await load.WaitForAnswersAsync();

        // The standby falls behind, and never gets what the primary commits meanwhile.
        var sender = (int)(await pair.Primary.RunAsync("SELECT pid FROM pg_stat_replication"))!;
        await Machine.SignalAsync("STOP", [sender]);
        await Task.Delay(TimeSpan.FromMilliseconds(300));

        var outage = Stopwatch.StartNew();
        await pair.Primary.KillAsync();
        await pair.Standby.PromoteAsync();
        await AssertServesAgainAsync(load, outage);
    }

    [Fact]
    public async Task Silos_follow_a_silent_primary_to_its_standby()
    {
        await using var pair = await Servers.StartPairAsync();
        var shard = RoutedShard.At(await pair.CreateDatabaseAsync());
        await using var load = await WatchedLoad.StartAsync(shard);
        await load.WaitForAnswersAsync();

        var outage = Stopwatch.StartNew();
        pair.PrimaryLink.IsSilent = true;
        await pair.Standby.PromoteAsync();
        await AssertServesAgainAsync(load, outage);

        // A silo that starts now has to get past the silent host too.
        await using var late = await Embedded.StartAsync(Embedded.Options([shard]));
        var users = await late.Db.DefineUsersAsync();
        Assert.NotEmpty((await users.ListAsync()).Items);
    }

    [Fact]
    public async Task Silos_follow_a_transaction_pooler_to_the_standby()
    {
        await using var pair = await Servers.StartPairAsync();
        await using var shard = await RoutedShard.CreateAsync(pair.Primary, Route.TransactionPooler);
        await using var load = await WatchedLoad.StartAsync(shard.Options);
        await load.WaitForAnswersAsync();

        var outage = Stopwatch.StartNew();
        await pair.Primary.KillAsync();
        await pair.Standby.PromoteAsync();
        await shard.Pooler.PointAtAsync(pair.Standby);
        await AssertServesAgainAsync(load, outage);
    }

    [Fact]
    public async Task Silos_on_a_data_source_with_two_hosts_skip_the_standby_and_follow_it_once_it_is_promoted()
    {
        await using var pair = await Servers.StartPairAsync();
        var standbyFirst = $"Host=127.0.0.1:{pair.Standby.Port},127.0.0.1:{pair.Primary.Port};Host Recheck Seconds=1";
        await using var dataSource = NpgsqlDataSource.Create($"{await pair.CreateDatabaseAsync()};{standbyFirst}");
        await using var load = await WatchedLoad.StartAsync(
            new UniqornOptions().UsePostgreSql(dataSource).DataShards[0]
        );
        await load.WaitForAnswersAsync();
        Assert.Equal(0, load.Failures);

        var outage = Stopwatch.StartNew();
        await pair.Primary.KillAsync();
        await pair.Standby.PromoteAsync();
        await AssertServesAgainAsync(load, outage);
    }

    [Fact]
    public async Task An_old_primary_that_stays_up_is_never_read_after_the_promotion()
    {
        await using var pair = await Servers.StartPairAsync();
        var shard = RoutedShard.At(await pair.CreateDatabaseAsync());
        await using var store = await RoutedShard.OpenAsync(shard);
        await using var pooled = await RoutedShard.CreateAsync(pair.Primary, Route.TransactionPooler);

        // An ordinary role is shown less of the standbys than a superuser.
        await pooled.RunAsync("CREATE ROLE ordinary LOGIN; GRANT CREATE ON SCHEMA public TO ordinary");
        pooled.Options.ConnectionString += ";Username=ordinary";
        await using var pooledStore = await pooled.OpenAsync();
        Assert.Null(await store.GetAsync(Key("a")));
        Assert.Null(await pooledStore.GetAsync(Key("a")));

        await pair.Standby.PromoteAsync();
        var row = await WriteOnStandbyAsync(pair, shard);

        await AssertUnavailableAsync(() => store.GetAsync(Key("a")));
        await AssertUnavailableAsync(() => pooledStore.GetAsync(Key("a")));
        Assert.Contains("synchronous standby", pooledStore.LastFault?.Reason, StringComparison.Ordinal);
        await store.OpenAsync();
        Assert.Equal(row.Tag, (await store.GetAsync(Key("a")))?.Tag);
    }

    [Fact]
    public async Task An_old_primary_that_comes_back_as_a_primary_is_never_used_again()
    {
        await using var pair = await Servers.StartPairAsync();
        var shard = RoutedShard.At(await pair.CreateDatabaseAsync());
        await using var store = await RoutedShard.OpenAsync(shard);
        await using var pooled = await RoutedShard.CreateAsync(pair.Primary, Route.TransactionPooler);
        await using var pooledStore = await pooled.OpenAsync();

        // Without a standby to miss, it will come back looking perfectly sound.
        await pair.Primary.ReloadAsync("synchronous_standby_names", "");
        await pair.Primary.KillAsync();
        await pair.Standby.PromoteAsync();
        await pooled.Pooler.PointAtAsync(pair.Standby);
        await RoutedShard.WaitUntilOpenAsync(store);
        await RoutedShard.WaitUntilOpenAsync(pooledStore);
        var row = await WriteOnStandbyAsync(pair, shard);
        await pair.Primary.StartAsync();

        // A new store chooses the newer of the two.
        await using var late = await RoutedShard.OpenAsync(shard);
        Assert.Equal(row.Tag, (await late.GetAsync(Key("a")))?.Tag);

        // A pooler that is pointed back does not take its clients along.
        await pooled.Pooler.PointAtAsync(pair.Primary);
        await AssertUnavailableAsync(() => pooledStore.WriteAsync(new Write(Key("b"), null, NewRow())));
        await AssertUnavailableAsync(() => pooledStore.GetAsync(Key("a")));

        // Nor does a name that is moved back, though the store has seen no failure.
        using var name = new Relay(pair.Standby.Port);
        var byName = RoutedShard.At($"{shard.ConnectionString};Host=127.0.0.1:{name.Port};Pooling=false");
        await using var alwaysReconnecting = await RoutedShard.OpenAsync(byName);
        name.PointAt(pair.Primary.Port);
        await AssertUnavailableAsync(() => alwaysReconnecting.WriteAsync(new Write(Key("b"), null, NewRow())));

        // No answer is better than one from the old primary.
        await pair.Standby.KillAsync();
        await AssertUnavailableAsync(() => store.GetAsync(Key("a")));
        var refusal = await Assert.ThrowsAnyAsync<Exception>(store.OpenAsync);
        Assert.Contains("former primary", refusal.Message, StringComparison.Ordinal);
    }

    /// <summary>Writes the row "a" as a silo would that reaches only the promoted standby.</summary>
    private static async Task<Row> WriteOnStandbyAsync(PostgreSqlPair pair, ShardOptions shard)
    {
        var standbyOnly = RoutedShard.At($"{shard.ConnectionString};Host=127.0.0.1:{pair.Standby.Port}");
        await using var store = await RoutedShard.OpenAsync(standbyOnly);
        var row = NewRow();
        Assert.Equal(WriteOutcome.Applied, await store.WriteAsync(new Write(Key("a"), null, row)));
        return row;
    }

    private async Task AssertServesAgainAsync(WatchedLoad load, Stopwatch outage)
    {
        await load.WaitForAnswersAsync();
        output.WriteLine($"Both silos served again after {outage.Elapsed.TotalSeconds:F1} s.");
        await load.AssertNothingStaleOrLostAsync();
    }
}
