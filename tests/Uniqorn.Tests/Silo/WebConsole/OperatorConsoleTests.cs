using System.Text.RegularExpressions;
using Microsoft.Playwright;
using Uniqorn.Tests.Fixtures;
using static Microsoft.Playwright.Assertions;

namespace Uniqorn.Tests.Silo.WebConsole;

/// <summary>What an operator sees when something is wrong. The silo is a process, so that its metrics are its own.</summary>
[Collection(nameof(Chromium)), Trait("Suite", "Long")]
public sealed class OperatorConsoleTests(Chromium chromium) : ConsoleTestBase(chromium)
{
    private const string Users = "/v1/tables/users";
    private const string Well = "Nothing needs attention";

    private SiloProcess silo = null!;

    private ILocator Attention => Card("Attention");

    [Fact]
    public async Task A_violated_key_and_a_failed_audit_lead_every_page_until_they_are_resolved()
    {
        await StartAsync("--data", Servers.NewFolder());
        await Expect(Card("Shards").Locator("tbody tr"))
            .ToHaveTextAsync([.. Enumerable.Range(0, 4).Select(d => $"d{d}upSqlitedata, index25%")]);
        await Expect(Card("Silos")).ToContainTextAsync(new Regex(@"version \d+\.\d+\.\d+\. The stored format is 2\."));
        await Expect(Card("Throughput")).ToContainTextAsync("0 calls a second");
        await Expect(Main.Locator("canvas")).ToHaveCountAsync(4);

        await silo.Api.PutAsync(Users, "{}");
        await silo.Api.PostAsync($"{Users}/records", new { id = "user-0", value = new { email = "ada@example.com" } });
        await silo.Api.PostAsync($"{Users}/records", new { id = "user-1", value = new { email = "Ada@Example.com" } });
        await silo.Api.DefineUsersAsync("users");
        await Expect(Attention).ToContainTextAsync("Key 'email' of table 'users' is violated");
        await Expect(Attention).ToContainTextAsync("share 'ada@example.com'");
        await Expect(Attention).ToContainTextAsync("Change or delete all but one");
        await LoadUntilChartsMoveAsync();
        await ShootAsync("overview");

        await PressAsync(AriaRole.Link, "Jobs");
        await Expect(Header).ToContainTextAsync("1 thing needs attention");
        await PressAsync(AriaRole.Button, "Start audit");
        await Expect(Card("Audit").Locator(".state.alarm")).ToHaveTextAsync("found faults");
        await Expect(Card("Audit")).ToContainTextAsync("UTC found duplicate keys: 1");
        await Expect(Card("Audit").Locator(".done")).ToHaveCountAsync(0);
        await Expect(Header).ToContainTextAsync("2 things need attention");
        await ShootAsync("jobs");

        await PressAsync(AriaRole.Link, "Overview");
        await PressAsync(AriaRole.Link, "See the records");
        await Expect(Main.Locator("mark")).ToHaveTextAsync("ada@example.com");
        await Expect(Page.GetByLabel("Value")).ToHaveCountAsync(2);
        await ShootAsync("violations");
        await Page.GetByRole(AriaRole.Button, new() { Name = "Delete" }).Last.ClickAsync();
        await Expect(Main).ToContainTextAsync("Resolved.");

        await PressAsync(AriaRole.Link, "Jobs");
        await PressAsync(AriaRole.Button, "Start audit");
        await Expect(Card("Audit").Locator(".done")).ToHaveTextAsync("done");
        await Expect(Header).ToContainTextAsync(Well);
    }

    [Fact]
    public async Task A_shard_that_is_down_leads_with_its_cause_and_its_failures_and_so_does_a_silo_that_is_gone()
    {
        await using var redis = await Servers.StartOwnAsync(ShardProvider.Redis);
        var dataShards = await Servers.NewShardsAsync(ShardProvider.Sqlite, "d0", "d1");
        ShardOptions[] indexShards = [await Servers.NewShardAsync(redis, "i0")];
        await StartAsync(SiloProcess.Config(new { dataShards, indexShards }));
        await silo.Api.DefineUsersAsync("users");

        await redis.KillAsync();
        var refused = await silo.Api.PostAsync($"{Users}/records", new { value = new { email = "ada" } });
        Assert.Equal("503 unavailable", refused.Outcome);

        await Expect(Attention).ToContainTextAsync("Shard 'i0' is down, so its keys cannot be claimed");
        await Expect(Attention).ToContainTextAsync("It was not possible to connect");
        await Expect(Attention).Not.ToContainTextAsync("abortConnect");
        await Expect(Attention).ToContainTextAsync("Bring its server back");
        await Expect(Attention).ToContainTextAsync("Calls that were unavailable in the last minute: ");
        await Expect(Card("Failures a second"))
            .ToContainTextAsync(new Regex("started: [1-9] unavailable, 0 outcome-unknown"));
        await Expect(Card("Shards").Locator("tbody tr"))
            .ToHaveTextAsync(["d0upSqlitedata50%", "d1upSqlitedata50%", "i0downRedisindex100%"]);
        await ShootAsync("shard-down");

        await redis.StartAsync();
        await Expect(Attention).Not.ToContainTextAsync("is down");

        await silo.SignalAsync("KILL");
        await Expect(Page.GetByRole(AriaRole.Alert)).ToContainTextAsync("The silo did not answer");
        await Expect(Header).ToContainTextAsync("The silo does not answer");
        await Expect(Attention).ToHaveCountAsync(0);
    }

    private async Task StartAsync(params string[] flags)
    {
        silo = await SiloProcess.StartNewAsync(flags);
        await OpenAsync(silo, silo.Url);
        await Expect(Attention).ToContainTextAsync(Well);
    }

    /// <summary>Transactions on the same records lose races.</summary>
    private async Task LoadUntilChartsMoveAsync()
    {
        string[] titles = ["Throughput", "Latency, 99th percentile", "Conflicts"];
        var moved = titles.Select(title => Expect(Card(title)).ToContainTextAsync(new Regex("Peak (?!0$)")));
        var forPicture = Task.Delay(ScreenshotFolder is null ? 0 : 55_000);
        var charts = Task.WhenAll([.. moved, forPicture]);
        while (!charts.IsCompleted)
        {
            await Task.WhenAll(
                Enumerable.Range(0, Random.Shared.Next(4, 9)).Select(PatchBothAsync).Append(Task.Delay(20))
            );
        }

        await charts;
    }

    private Task<Reply> PatchBothAsync(int number)
    {
        string[] ids = ["user-0", "user-1"];
        var operations = ids.Select(id => new
        {
            op = "patch",
            table = "users",
            id,
            value = new { number },
        });
        return silo.Api.PostAsync("/v1/transactions", new { operations });
    }
}
