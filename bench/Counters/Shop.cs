using System.Net;
using System.Net.Http.Json;
using System.Text.Json;

namespace Uniqorn.Bench.Counters;

internal enum Purchase
{
    Sold,
    AllGone,
    TryAgain,
}

/// <summary>Sells a stock over HTTP in three ways, each from a counter of its own.</summary>
/// <param name="regions">The silos that share the bounded and the unguarded counter.</param>
/// <param name="home">A silo that has a counter to itself.</param>
/// <param name="millisecondsToHome">For each region, the round trip to that silo.</param>
internal sealed class Shop(HttpClient[] regions, HttpClient home, int[] millisecondsToHome)
{
    private const int Stock = 6000;

    // So far away that it never stops a sale.
    private const int UnguardedBound = -1_000_000;

    private int boundedCalls;
    private int globalCalls;

    public int BoundedCalls => boundedCalls;

    /// <summary>Those of <see cref="BoundedCalls"/> that waited for no other region.</summary>
    public int LocalCalls => boundedCalls - globalCalls;

    public async Task StockAsync()
    {
        foreach (var region in regions)
        {
            await DefineAsync(region, "bounded", min: 0);
            await DefineAsync(region, "unguarded", UnguardedBound);
        }

        await DefineAsync(home, "bounded", min: 0);
    }

    public async Task<Purchase> BuyBoundedAsync(int region)
    {
        Interlocked.Increment(ref boundedCalls);
        var refusal = await TakeAsync(regions[region], "bounded", "local");
        if (refusal is "rights-elsewhere")
        {
            // This call would have waited for another region, so it is counted and made globally.
            Interlocked.Increment(ref globalCalls);
            refusal = await TakeAsync(regions[region], "bounded", "global");
        }

        return refusal switch
        {
            null => Purchase.Sold,
            "bound-reached" => Purchase.AllGone,
            _ => Purchase.TryAgain,
        };
    }

    public async Task<Purchase> BuyAtHomeAsync(int region)
    {
        await Task.Delay(millisecondsToHome[region]);
        var refusal = await TakeAsync(home, "bounded", "local");
        return refusal is null ? Purchase.Sold : Purchase.AllGone;
    }

    /// <summary>The paper's weak counter: read the local value, and decrement if that is positive.</summary>
    public async Task<Purchase> BuyUnguardedAsync(int region)
    {
        var counter = await regions[region].GetFromJsonAsync<JsonElement>("/v1/counters/unguarded");
        if (counter.GetProperty("value").GetInt64() <= 0)
        {
            return Purchase.AllGone;
        }

        var refusal = await TakeAsync(regions[region], "unguarded", "local");
        return refusal is null ? Purchase.Sold : Purchase.AllGone;
    }

    private static async Task DefineAsync(HttpClient silo, string counter, int min)
    {
        using var reply = await silo.PutAsJsonAsync($"/v1/counters/{counter}", new { min, initial = Stock });
        reply.EnsureSuccessStatusCode();
    }

    /// <returns>The refusal's code, or null if it took one.</returns>
    private static async Task<string?> TakeAsync(HttpClient silo, string counter, string scope)
    {
        using var reply = await silo.PostAsJsonAsync($"/v1/counters/{counter}/decrement", new { amount = 1, scope });
        if (reply.IsSuccessStatusCode)
        {
            return null;
        }

        if (reply.StatusCode is not HttpStatusCode.Conflict)
        {
            throw new InvalidOperationException(await reply.Content.ReadAsStringAsync());
        }

        var problem = await reply.Content.ReadFromJsonAsync<JsonElement>();
        return problem.GetProperty("code").GetString();
    }
}
