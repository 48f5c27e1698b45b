using System.Diagnostics;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Counters;

/// <summary>
/// The paper's drain: three regions as real processes, its round trips injected between them, and 5 buyers who think
/// for 100 ms.
/// </summary>
internal static class RegionSuite
{
    private const int Buyers = 5;

    // The single home stands where this region does.
    private const int HomeRegion = 0;

    private static readonly TimeSpan ThinkTime = TimeSpan.FromMilliseconds(100);
    private static readonly string[] Names = ["us-east", "us-west", "eu"];
    private static readonly int[][] RoundTripMilliseconds =
    [
        [0, 80, 96],
        [80, 0, 163],
        [96, 163, 0],
    ];
    private static readonly string[] Header = ["Counter", "Sold of 6,000", "p50, ms", "Mean, ms", "p99, ms"];

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("regions"))
        {
            return;
        }

        var regions = Array.ConvertAll(Names, _ => new SiloProgram());
        await using var home = new SiloProgram();
        var links = Array.ConvertAll(RoundTripMilliseconds, roundTrips => LinksTo(regions, roundTrips));
        try
        {
            foreach (var (number, region) in regions.Index())
            {
                await ServeRegionAsync(rig, region, Names[number], links[number]);
            }

            var homeShards = Rig.ShardsOn(await rig.Server.CreateDatabaseAsync());
            await home.ServeAsync(new { DataShards = homeShards });

            var regionClients = Array.ConvertAll(regions, region => region.Http);
            var shop = new Shop(regionClients, home.Http, RoundTripMilliseconds[HomeRegion]);
            await shop.StockAsync();
            await MeasureAsync(rig.Report, shop);
        }
        finally
        {
            await Task.WhenAll(regions.Select(region => region.DisposeAsync().AsTask()));
            foreach (var link in links.SelectMany(fromOneRegion => fromOneRegion))
            {
                link.Dispose();
            }
        }
    }

    /// <summary>One region's ways to all regions. Each direction takes half of the round trip.</summary>
    private static Relay[] LinksTo(SiloProgram[] regions, int[] roundTripMilliseconds)
    {
        var links = new Relay[regions.Length];
        foreach (var (number, region) in regions.Index())
        {
            var oneWay = TimeSpan.FromMilliseconds(roundTripMilliseconds[number] / 2.0);
            links[number] = new Relay(region.Port) { Delay = oneWay };
        }

        return links;
    }

    private static async Task ServeRegionAsync(Rig rig, SiloProgram region, string name, Relay[] links)
    {
        Dictionary<string, string> addresses = [];
        foreach (var (other, link) in Names.Zip(links))
        {
            addresses[other] = $"http://127.0.0.1:{link.Port}";
        }

        var shards = Rig.ShardsOn(await rig.Server.CreateDatabaseAsync());
        var settings = new
        {
            DataShards = shards,
            Region = name,
            Regions = addresses,
        };
        await region.ServeAsync(settings);
    }

    private static async Task MeasureAsync(Report report, Shop shop)
    {
        // The three drain side by side.
        var bounded = DrainAsync(shop.BuyBoundedAsync);
        var singleHome = DrainAsync(shop.BuyAtHomeAsync);
        var unguarded = DrainAsync(shop.BuyUnguardedAsync);

        AddDrain(report, "Bounded, in three regions", await bounded);
        AddDrain(report, "One home, in us-east", await singleHome);
        AddDrain(report, "Unguarded, in three regions", await unguarded);

        var note = "The calls that waited for no other region, over all";
        report.Add("regions", "local_share", shop.LocalCalls, shop.BoundedCalls, "calls", "≥ 0.95", note);
    }

    private static void AddDrain(Report report, string design, double[] latencies)
    {
        var sold = latencies.Length;
        var p50 = latencies[sold / 2];
        var p99 = latencies[sold * 99 / 100];
        report.Row("drain", Header, design, sold, p50, latencies.Average(), p99);
    }

    /// <param name="buyAsync">Tries to buy one item, for a buyer in the region with this number.</param>
    /// <returns>The latencies of the sales in milliseconds, in ascending order.</returns>
    private static async Task<double[]> DrainAsync(Func<int, Task<Purchase>> buyAsync)
    {
        var buyers = Enumerable.Range(0, Buyers).Select(buyer => BuyAllAsync(buyAsync, buyer % Names.Length));
        var byBuyer = await Task.WhenAll(buyers);
        return [.. byBuyer.SelectMany(latencies => latencies).Order()];
    }

    private static async Task<List<double>> BuyAllAsync(Func<int, Task<Purchase>> buyAsync, int region)
    {
        List<double> latencies = [];
        while (true)
        {
            var watch = Stopwatch.StartNew();
            var purchase = await buyAsync(region);
            if (purchase is Purchase.AllGone)
            {
                return latencies;
            }

            if (purchase is Purchase.Sold)
            {
                latencies.Add(watch.Elapsed.TotalMilliseconds);
            }

            await Task.Delay(ThinkTime);
        }
    }
}
