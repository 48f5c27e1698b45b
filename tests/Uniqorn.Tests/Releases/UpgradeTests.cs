using Npgsql;
using Uniqorn.Protocol.Records;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Releases;

/// <summary>The way from the first release to this one, in one cluster and under load.</summary>
[Trait("Suite", "Long")]
public sealed class UpgradeTests(ITestOutputHelper output)
{
    private const string Tally = "/v1/tables/accounts/records/tally";

    private readonly Buyer[] buyers = [.. Enumerable.Range(1, 8).Select(number => new Buyer($"b{number}", number))];
    private ShardOptions[] shards = [];
    private string[] config = [];
    private int tallied;

    [Fact]
    public async Task Both_releases_serve_format_1_together_and_after_an_upgrade_the_first_refuses_the_shards()
    {
        var release = await Release.BuildAsync("0.1.0");
        await ConfigureAsync();
        await using var released = new SiloProcess(config) { Program = release.Silo };
        await released.StartAsync();
        await Market.DefineAsync(released.Api);
        await Task.WhenAll(buyers.Select(buyer => buyer.OpenAccountsAsync(released.Api)));
        await released.Api.PostAsync("/v1/tables/accounts/records", new { id = "tally", value = new { count = 0 } });

        await using var today = await SiloProcess.StartNewAsync(config);
        await today.Api.AwaitAsync("/v1/admin/status", reply => reply["silos"].GetArrayLength() == 2);
        await RunLoadAsync(released.Api, today.Api);
        await AssertWholeAsync(today.Api);

        await AssertReceiptsPassBothWaysAsync(released.Api, today.Api);

        // The way back is still open, because nothing can be stored that would close it.
        var drop = await today.Api.DeleteAsync("/v1/tables/accounts");
        Assert.Contains("uniqorn upgrade", drop["detail"].GetString(), StringComparison.Ordinal);
        Assert.Equal(1, (await today.Api.GetAsync("/v1/admin/status"))["format"].GetInt32());
        await today.SignalAsync("TERM");
        await AssertTakesNoPartialKeyAsync(released);
        await RunLoadAsync(released.Api);
        await AssertWholeAsync(released.Api);

        await KillUpgradeHalfwayAsync();
        await AssertRefusesToStartAsync(release);
        var second = await Cli.RunAsync(["upgrade", "--json", .. config]);
        Assert.Equal((0, 1, 2), (second.ExitCode, second["from"].GetInt32(), second["format"].GetInt32()));

        await AssertRefusesToStartAsync(release);
        await Machine.WaitUntilAsync(
            async () => (await released.Api.GetAsync("/health/ready")).Status == 503,
            "the running released silo stops serving"
        );
        Assert.Contains("format version 2", released.Log, StringComparison.Ordinal);
        await released.SignalAsync("TERM");

        await today.StartAsync();
        var third = await Cli.RunAsync("upgrade", "--url", today.Url);
        Assert.Equal((0, "The stored format is 2 already."), (third.ExitCode, third.Output.Trim()));
        await AssertWholeAsync(today.Api);
    }

    private static async Task AssertReceiptsPassBothWaysAsync(Api released, Api today)
    {
        const string Note = "/v1/tables/notes/records/1";
        await released.PutAsync("/v1/tables/notes", "{}");
        await released.PostAsync("/v1/tables/notes/records", new { id = "1", value = 0 });
        foreach (var (first, second) in new[] { (released, today), (today, released) })
        {
            // The record as it was read has its ETag in it, which only this release takes for a condition.
            var key = ("Idempotency-Key", $"{Guid.NewGuid()}");
            var read = await first.GetAsync(Note);
            var written = await first.PutAsync(Note, read.Body, key);
            Assert.Equal(("200", written.Body), (written.Outcome, (await second.PutAsync(Note, read.Body, key)).Body));
        }

        Assert.Equal("204", (await today.DeleteAsync(Note)).Outcome);
    }

    /// <summary>It does not know the key's condition, and must not store the key without it.</summary>
    private static async Task AssertTakesNoPartialKeyAsync(SiloProcess released)
    {
        await using var frontEnd = await FrontEnd.StartAsync(client =>
            client.UseLocalhostClustering(released.GatewayPort, serviceId: "uniqorn", clusterId: "uniqorn")
        );
        await Assert.ThrowsAsync<InvalidRequestException>(() =>
            frontEnd.Db.DefineTableAsync<User>("partial", t =>
                t.Unique("email", u => u.Email, where: u => u.Note == null)
            )
        );
        Assert.Equal(404, (await released.Api.GetAsync("/v1/tables/partial")).Status);
    }

    private async Task ConfigureAsync()
    {
        shards = await Servers.NewShardsAsync(ShardProvider.PostgreSql, "d0", "d1");
        var cluster = await Servers.NewDatabaseAsync(ShardProvider.PostgreSql);

        // The first release refuses a setting that it does not know, even an empty one.
        var dataShards = shards.Select(shard => new
        {
            shard.Name,
            shard.Provider,
            shard.ConnectionString,
        });
        config = SiloProcess.Config(new { DataShards = dataShards, Cluster = new { ConnectionString = cluster } });
    }

    /// <summary>Buyers on every silo, and callers that fight over one record until this release has to block.</summary>
    private async Task RunLoadAsync(params Api[] silos)
    {
        using var stop = new CancellationTokenSource();
        var goals = buyers.ToDictionary(buyer => buyer, buyer => buyer.Acknowledged + 10);
        var buying = buyers.Select((buyer, number) => buyer.KeepBuyingAsync(silos[number % silos.Length], stop.Token));
        var tallying = buyers.Select((_, number) => KeepTallyingAsync(silos[number % silos.Length], stop.Token));
        var load = Task.WhenAll([.. buying, .. tallying]);
        try
        {
            await Machine.WaitUntilAsync(
                () => Task.FromResult(buyers.All(buyer => buyer.Acknowledged >= goals[buyer])),
                "all have bought"
            );
            if (silos.Length > 1)
            {
                await Machine.WaitUntilAsync(AnyBlockIsAppendedAsync, "a row has an appended block");
            }
        }
        finally
        {
            await stop.CancelAsync();
            await load;
        }

        await Task.WhenAll(buyers.Select(buyer => buyer.RepeatUnansweredAsync(silos[0])));
        output.WriteLine(
            $"{silos.Length} silo(s): {buyers.Sum(buyer => buyer.Acknowledged)} purchases and a tally of {tallied}."
        );
    }

    private async Task KeepTallyingAsync(Api api, CancellationToken stop)
    {
        while (!stop.IsCancellationRequested)
        {
            var read = await Buyer.InsistAsync(() => api.GetAsync(Tally));
            var value = new { count = read["value"].GetProperty("count").GetInt32() + 1 };
            var operations = new[]
            {
                new
                {
                    op = "replace",
                    table = "accounts",
                    id = "tally",
                    value,
                    ifMatch = read["etag"],
                },
            };
            var key = ("Idempotency-Key", $"{Guid.NewGuid()}");
            var reply = await Buyer.InsistAsync(() => api.PostAsync("/v1/transactions", new { operations }, key));
            if (reply.Outcome is not "412 stale-etag")
            {
                Assert.Equal("200", reply.Outcome);
                Interlocked.Increment(ref tallied);
            }
        }
    }

    /// <summary>Whether the row that is fought over is longer than an ordinary write would leave it.</summary>
    private async Task<bool> AnyBlockIsAppendedAsync()
    {
        const string Sql = "SELECT body FROM uniqorn_rows WHERE key = 'raccounts\\000tally'::bytea";
        foreach (var shard in shards)
        {
            if (await PostgreSqlServer.RunAsync(shard.ConnectionString, Sql) is byte[] body)
            {
                return RecordRow.Decode(body).Encode().Length < body.Length;
            }
        }

        throw new InvalidOperationException("No shard has the record.");
    }

    private async Task AssertWholeAsync(Api api)
    {
        var expected = buyers.SelectMany(buyer => buyer.RecordsAfter(buyer.Acknowledged)).ToDictionary();
        expected["accounts/tally"] = $$"""{"count":{{tallied}}}""";
        await Market.AssertHoldsAsync(api, expected, sold: buyers.Sum(buyer => buyer.Price * buyer.Acknowledged));
        Assert.Equal(0, (await Cli.RunAsync(["audit", .. config])).ExitCode);
    }

    /// <summary>The upgrade raises the first shard, and is killed while it waits for a lock on the second.</summary>
    private async Task KillUpgradeHalfwayAsync()
    {
        const string Identity = "FROM uniqorn_rows WHERE key = 'mdata\\000'::bytea";
        await using var second = new NpgsqlConnection(shards[1].ConnectionString);
        await second.OpenAsync();
        await using var holding = await second.BeginTransactionAsync();
        await using var takeLock = new NpgsqlCommand($"SELECT {Identity} FOR UPDATE", second);
        await takeLock.ExecuteNonQueryAsync();

        using var upgrade = SiloProcess.Launch(["upgrade", .. config]);
        await Machine.WaitUntilAsync(async () => await FormatOfAsync(shards[0]) == 2, "the first shard is raised");
        upgrade.Kill();
        await upgrade.WaitForExitAsync();
        Assert.Equal(1, await FormatOfAsync(shards[1]));

        static async Task<int> FormatOfAsync(ShardOptions shard) =>
            (int)(await PostgreSqlServer.RunAsync(shard.ConnectionString, $"SELECT get_byte(body, 3) {Identity}"))!;
    }

    private async Task AssertRefusesToStartAsync(Release release)
    {
        await using var silo = new SiloProcess(config) { Program = release.Silo };
        await Assert.ThrowsAsync<InvalidOperationException>(silo.StartAsync);
        await Machine.WaitUntilAsync(
            () => Task.FromResult(silo.Log.Contains("format version 2", StringComparison.Ordinal)),
            "it names the reason"
        );
    }
}
