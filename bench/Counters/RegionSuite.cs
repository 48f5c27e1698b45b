using System.Diagnostics;
using System.Net.Http.Json;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Counters;

/// <summary>The paper's drain: three regions as real processes, its round trips injected between them, and 5 buyers who think for 100 ms.</summary>
internal static class RegionSuite
{
    private const int Stock = 6000;
    private const int Buyers = 5;

    private static readonly string[] Names = ["us-east", "us-west", "eu"];
    private static readonly int[][] RoundTrips = [[0, 80, 96], [80, 0, 163], [96, 163, 0]];

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("regions"))
        {
            return;
        }

        var regions = Array.ConvertAll(Names, _ => new SiloProgram());
        await using var home = new SiloProgram();
        var links = Array.ConvertAll(RoundTrips, trips => trips.Select((trip, to) => new Relay(regions[to].Port) { Delay = TimeSpan.FromMilliseconds(trip / 2.0) }).ToArray());
        try
        {
            async Task<object[]> ShardsAsync() => [new { Name = "d0", Provider = "PostgreSql", ConnectionString = await rig.Server.CreateDatabaseAsync() }];
            foreach (var (number, region) in regions.Index())
            {
                var addresses = Names.Zip(links[number]).ToDictionary(link => link.First, link => $"http://127.0.0.1:{link.Second.Port}");
                await region.ServeAsync(new { DataShards = await ShardsAsync(), Region = Names[number], Regions = addresses });
            }

            await home.ServeAsync(new { DataShards = await ShardsAsync() });
            await MeasureAsync(rig.Report, Array.ConvertAll(regions, region => region.Http), home.Http);
        }
        finally
        {
            await Task.WhenAll(regions.Select(region => region.DisposeAsync().AsTask()));
            links.SelectMany(row => row).ToList().ForEach(link => link.Dispose());
        }
    }

    private static async Task MeasureAsync(Report report, HttpClient[] regions, HttpClient home)
    {
        foreach (var (silo, name, min) in regions.SelectMany(region => new[] { (region, "bounded", 0), (region, "unguarded", -1_000_000) }).Append((home, "bounded", 0)))
        {
            (await silo.PutAsJsonAsync($"/v1/counters/{name}", new { min, initial = Stock })).EnsureSuccessStatusCode();
        }

        // A call that a local decrement cannot serve would have waited for another region, so it is counted and made globally.
        var (calls, fetched) = (0, 0);
        var bounded = DrainAsync(async region =>
        {
            Interlocked.Increment(ref calls);
            var local = await TakeAsync(regions[region], "bounded", "local");
            return (local is "rights-elsewhere" && Interlocked.Increment(ref fetched) > 0 ? await TakeAsync(regions[region], "bounded", "global") : local) switch
            {
                null => true,
                "bound-reached" => false,
                _ => null,
            };
        });
        var singleHome = DrainAsync(async region =>
        {
            await Task.Delay(RoundTrips[0][region]);
            return await TakeAsync(home, "bounded", "local") is null;
        });

        // The paper's weak counter: read the local value, and decrement if that is positive. Its own bound is far away.
        var unguarded = DrainAsync(async region =>
            (await regions[region].GetFromJsonAsync<System.Text.Json.JsonElement>("/v1/counters/unguarded")).GetProperty("value").GetInt64() > 0
            && await TakeAsync(regions[region], "unguarded", "local") is null);

        foreach (var (design, drain) in new[] { ("Bounded, in three regions", bounded), ("One home, in us-east", singleHome), ("Unguarded, in three regions", unguarded) })
        {
            var times = await drain;
            report.Row("drain", ["Counter", "Sold of 6,000", "p50, ms", "Mean, ms", "p99, ms"], design, times.Length, times[times.Length / 2], times.Average(), times[times.Length * 99 / 100]);
        }

        report.Add("regions", "local_share", calls - fetched, calls, "calls", "≥ 0.95", "The calls that waited for no other region, over all");
    }

    /// <param name="buyAsync">For a buyer's region: true if it sold, false if all is gone, null to try again.</param>
    /// <returns>The latencies of the sales, in order.</returns>
    private static async Task<double[]> DrainAsync(Func<int, Task<bool?>> buyAsync) => [.. (await Task.WhenAll(Enumerable.Range(0, Buyers).Select(async buyer =>
    {
        List<double> times = [];
        for (var watch = Stopwatch.StartNew(); await buyAsync(buyer % Names.Length) is not false and var sold; watch.Restart())
        {
            times.AddRange(sold is true ? [watch.Elapsed.TotalMilliseconds] : []);
            await Task.Delay(100);
        }

        return times;
    }))).SelectMany(times => times).Order()];

    /// <returns>The error's code, or null.</returns>
    private static async Task<string?> TakeAsync(HttpClient silo, string counter, string scope)
    {
        using var reply = await silo.PostAsJsonAsync($"/v1/counters/{counter}/decrement", new { amount = 1, scope });
        return reply.IsSuccessStatusCode ? null
            : (int)reply.StatusCode == 409 ? (await reply.Content.ReadFromJsonAsync<System.Text.Json.JsonElement>()).GetProperty("code").GetString()
            : throw new InvalidOperationException(await reply.Content.ReadAsStringAsync());
    }
}
