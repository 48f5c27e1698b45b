using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo;

/// <summary>Three real processes with their own stores. Every letter passes a relay that can be cut.</summary>
[Trait("Suite", "Long")]
public sealed class RegionTests : IAsyncLifetime
{
    private const string Stock = "/v1/counters/stock";

    private static readonly string[] Names = ["east", "north", "west"];

    private readonly string[] folders = Array.ConvertAll(Names, _ => Servers.NewFolder());
    private readonly Dictionary<(int From, int To), Relay> links = [];
    private SiloProcess[] regions = [];
    private int sold;
    private int unknown;

    public async ValueTask InitializeAsync()
    {
        regions = Array.ConvertAll(folders, folder => new SiloProcess("--data", folder));
        foreach (var (from, region) in regions.Index())
        {
            (region.Environment["Uniqorn__Region"], region.Environment["Uniqorn__ApiKey"]) = (Names[from], "shared");
            region.Api.Authorize("shared");
            foreach (var (to, other) in regions.Index())
            {
                region.Environment[$"Uniqorn__Regions__{Names[to]}"] =
                    $"http://127.0.0.1:{(links[(from, to)] = new Relay(new Uri(other.Url).Port)).Port}";
            }
        }

        await Task.WhenAll(regions.Select(region => region.StartAsync()));
        await Task.WhenAll(
            regions.Select(region =>
                region.Api.AwaitAsync("/v1/admin/status", reply =>
                    reply["regions"].EnumerateArray().All(other => other.GetProperty("problem").GetString() is null)
                )
            )
        );
        var defined = await Task.WhenAll(
            regions.Select(region => region.Api.PutAsync(Stock, new { min = 0, initial = 6000 }))
        );
        Assert.Equal(["200", "200", "201"], defined.Select(reply => reply.Outcome).Order());
    }

    public async ValueTask DisposeAsync()
    {
        await Task.WhenAll(regions.Select(region => region.DisposeAsync().AsTask()));
        links.Values.ToList().ForEach(link => link.Dispose());
    }

    [Fact]
    public async Task Through_a_partition_and_a_kill_no_more_than_the_stock_is_sold_and_afterwards_all_of_it()
    {
        CutOff(2, true);
        var cutOff = SellAsync(2);
        var others = Task.WhenAll(SellAsync(0), SellAsync(1));
        await Machine.WaitUntilAsync(() => Task.FromResult(sold > 1000), "the sale is under way");
        await regions[0].SignalAsync("KILL");

        Assert.Equal((2000, "409 rights-elsewhere"), await cutOff);
        await others;
        await regions[0].StartAsync();
        CutOff(2, false);
        await Machine.WaitUntilAsync(
            async () =>
                (await Task.WhenAll(SellAsync(0), SellAsync(1), SellAsync(2))).All(end =>
                    end.Refusal is "409 bound-reached"
                ),
            "all is sold"
        );

        Assert.InRange(sold, 6000 - unknown, 6000);
        Assert.InRange(unknown, 0, 8);
        Assert.All(await Task.WhenAll(regions.Select(region => region.Api.GetAsync(Stock))), reply =>
            Assert.Equal(0, reply["value"].GetInt64())
        );

        // Now that it is known to be spent, a refusal needs no other region.
        CutOff(1, true);
        Assert.Equal((0, "409 bound-reached"), await SellAsync(1));
    }

    [Fact]
    public async Task A_global_change_gathers_rights_from_several_regions_and_a_restock_spreads_by_itself()
    {
        Assert.Equal(
            "409 rights-elsewhere",
            (await regions[0].Api.PostAsync($"{Stock}/decrement", new { amount = 6000, scope = "local" })).Outcome
        );
        Assert.Equal(
            """{"value":0}""",
            (
                await regions[0].Api.PostAsync($"{Stock}/decrement", new { amount = 6000 }, ("Idempotency-Key", "all"))
            ).Body
        );

        await regions[1].Api.PostAsync($"{Stock}/increment", new { amount = 900 });
        await regions[2]
            .Api.AwaitAsync(Stock, reply =>
                Names.All(name => reply["rights"].GetProperty(name).GetProperty("decrement").GetInt64() >= 180)
            );
        Assert.Equal(
            "401 unauthorized",
            (await regions[0].Api.PostAsync("/v1/regions/exchange", "x", ("Authorization", "Bearer other"))).Outcome
        );
        Assert.Equal("400 invalid", (await regions[0].Api.PostAsync("/v1/regions/exchange", "x")).Outcome);
    }

    [Fact]
    public async Task A_lost_regions_rights_go_to_one_heir_and_it_is_shut_out_for_good()
    {
        // Only north hears of this sale.
        CutOff(0, true);
        await regions[2].Api.PostAsync($"{Stock}/decrement", new { amount = 500 });
        await regions[1].Api.AwaitAsync(Stock, reply => reply["value"].GetInt64() == 5500);
        await regions[2].SignalAsync("KILL");
        CutOff(0, false);

        var takeovers = await Task.WhenAll(
            regions[..2]
                .Select(region => region.Api.PostAsync("/v1/admin/take-over", new { regions = new[] { "west" } }))
        );
        Assert.Equal(["200", "409 already-exists"], takeovers.Select(reply => reply.Outcome).Order());
        Assert.Equal(
            """[{"counter":"stock","decrement":1500,"increment":null}]""",
            takeovers.Single(reply => reply.Status == 200)["counters"].GetRawText()
        );
        await Machine.WaitUntilAsync(
            async () => (await regions[1].Api.PostAsync($"{Stock}/decrement", new { amount = 5500 })).Status == 200,
            "all the rest is sold"
        );

        await regions[2].StartAsync();
        await regions[2]
            .Api.AwaitAsync("/v1/admin/status", reply => reply.Body.Contains("shut out", StringComparison.Ordinal));
        Assert.Equal(
            "503 unavailable",
            (await regions[2].Api.PostAsync($"{Stock}/decrement", new { amount = 1 })).Outcome
        );
        (await Cli.RunAsync("counter", "take-over", "west", "--data", folders[0])).AssertRefused("--yes");
    }

    [Fact]
    public async Task A_region_that_comes_back_with_empty_stores_gets_no_rights()
    {
        await regions[2].SignalAsync("KILL");
        Array.ForEach(Directory.GetFiles(folders[2]), File.Delete);
        await regions[2].StartAsync();

        Assert.DoesNotContain(
            (await regions[2].Api.PostAsync($"{Stock}/decrement", new { amount = 1 })).Status,
            new[] { 200, 409 }
        );
        Assert.All(
            await Task.WhenAll(
                Enumerable.Range(0, 12).Select(number => regions[2].Api.PutAsync($"{Stock}{number}", new { min = 0 }))
            ),
            reply => Assert.Equal(503, reply.Status)
        );
    }

    [Fact]
    public async Task A_region_that_is_restored_from_a_backup_stops_selling_once_it_hears_of_what_it_forgot()
    {
        await regions[2].SignalAsync("KILL");
        var backup = Directory.GetFiles(folders[2]).ToDictionary(file => file, File.ReadAllBytes);
        await regions[2].StartAsync();
        await regions[2].Api.PostAsync($"{Stock}/decrement", new { amount = 500 });
        await regions[1].Api.AwaitAsync(Stock, reply => reply["value"].GetInt64() == 5500);
        await regions[2].SignalAsync("KILL");
        backup.ToList().ForEach(file => File.WriteAllBytes(file.Key, file.Value));

        await regions[2].StartAsync();
        await regions[2]
            .Api.AwaitAsync("/v1/admin/status", reply =>
                reply.Body.Contains("restored from a backup", StringComparison.Ordinal)
            );
        Assert.Equal(
            "503 unavailable",
            (await regions[2].Api.PostAsync($"{Stock}/decrement", new { amount = 1 })).Outcome
        );
    }

    [Fact]
    public async Task The_heir_of_an_heir_gets_the_rights_of_both_and_can_create_any_counter()
    {
        await regions[2].SignalAsync("KILL");
        await regions[1].Api.PostAsync("/v1/admin/take-over", new { regions = new[] { "west" } });
        await regions[1].SignalAsync("KILL");
        Assert.Equal(
            "200",
            (await regions[0].Api.PostAsync("/v1/admin/take-over", new { regions = new[] { "north" } })).Outcome
        );

        Assert.Equal(
            """{"value":0}""",
            (await regions[0].Api.PostAsync($"{Stock}/decrement", new { amount = 6000, scope = "local" })).Body
        );
        Assert.All(
            await Task.WhenAll(
                Enumerable.Range(0, 12).Select(number => regions[0].Api.PutAsync($"{Stock}{number}", new { min = 0 }))
            ),
            reply => Assert.Equal(201, reply.Status)
        );
    }

    private void CutOff(int region, bool isCut) =>
        links
            .Where(link => link.Key.From == region || link.Key.To == region)
            .ToList()
            .ForEach(link => link.Value.IsCut = isCut);

    /// <summary>Eight buyers take one at a time until they are refused.</summary>
    private async Task<(int Sold, string Refusal)> SellAsync(int region)
    {
        var own = 0;
        var refusals = await Task.WhenAll(
            Enumerable
                .Range(0, 8)
                .Select(async _ =>
                {
                    Reply reply;
                    while (
                        (reply = await regions[region].Api.PostAsync($"{Stock}/decrement", new { amount = 1 })).Status
                        == 200
                    )
                    {
                        Interlocked.Increment(ref own);
                        Assert.InRange(Interlocked.Increment(ref sold), 0, 6000);
                    }

                    Interlocked.Add(ref unknown, reply.Status is 0 or 504 ? 1 : 0);
                    return reply.Outcome;
                })
        );
        return (own, string.Join(", ", refusals.Distinct()));
    }
}
