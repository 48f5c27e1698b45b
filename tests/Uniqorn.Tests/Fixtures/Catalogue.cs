using System.Text.Json;

namespace Uniqorn.Tests.Fixtures;

/// <summary>
/// A table whose records never come or go, and a counter. Callers page through the records slowly, by a listing and by
/// two indexes, so that their cursors outlive epochs. Each pass must give every record once, in order.
/// </summary>
internal sealed class Catalogue(Func<Api> anySilo, int size) : IAsyncDisposable
{
    public const string Table = "/v1/tables/catalogue";

    private const string Sold = "/v1/counters/sold";
    private const int PageLength = 25;

    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(20);

    private readonly CancellationTokenSource stop = new();
    private readonly List<string> failures = [];
    private Task callers = Task.CompletedTask;
    private int acknowledged;
    private int inDoubt;

    public int Size => size;

    /// <summary>The answers that were no success. The call was then made again.</summary>
    public IReadOnlyList<string> Failures => failures;

    public static async Task<Catalogue> FillAsync(Func<Api> anySilo, int size)
    {
        const string Definition = """
            {"keys": [{"name": "code", "fields": ["code"]}], "indexes": [
              {"name": "by-shelf", "fields": ["shelf"], "orderBy": {"field": "rank", "as": "number"}},
              {"name": "by-rank", "fields": [], "orderBy": {"field": "rank", "as": "number"}}]}
            """;
        Assert.Equal(201, (await anySilo().PutAsync(Table, Definition)).Status);
        Assert.Equal(201, (await anySilo().PutAsync(Sold, new { min = 0, initial = 0 })).Status);
        foreach (var ranks in Enumerable.Range(0, size).Chunk(100))
        {
            var operations = ranks.Select(rank => new
            {
                op = "create",
                table = "catalogue",
                id = IdOf(rank),
                value = new
                {
                    code = $"c{rank}",
                    shelf = "a",
                    rank,
                },
            });
            var reply = await anySilo().PostAsync("/v1/batch", new { operations });
            Assert.All(reply["results"].EnumerateArray(), result =>
                Assert.Equal(201, result.GetProperty("status").GetInt32())
            );
        }

        return new Catalogue(anySilo, size);
    }

    public static string IdOf(int rank) => $"{rank:00000}";

    public void StartCallers() =>
        callers = Task.WhenAll(
            Task.Run(() => KeepPagingAsync("records?order=asc", isDescending: false)),
            Task.Run(() => KeepPagingAsync("indexes/by-shelf?value=a", isDescending: false)),
            Task.Run(() => KeepPagingAsync("indexes/by-rank?order=desc", isDescending: true)),
            Task.Run(KeepWritingAsync)
        );

    /// <summary>Lets each pass end, and checks the counter.</summary>
    public async Task StopAsync()
    {
        await stop.CancelAsync();
        await callers;
        var counter = await UntilAnsweredAsync(() => anySilo().GetAsync(Sold));
        Assert.InRange(counter["value"].GetInt32(), acknowledged, acknowledged + inDoubt);
    }

    /// <summary>One pass of the listing, without pauses.</summary>
    public async Task AssertWholeAsync(Api silo)
    {
        var items = await silo.ListAllAsync(Table);
        Assert.Equal(Enumerable.Range(0, size).Select(IdOf), items.Select(IdIn));
    }

    public async ValueTask DisposeAsync()
    {
        await stop.CancelAsync();
        await callers.WaitAsync(TimeSpan.FromSeconds(5)).EndedAsync();
        stop.Dispose();
    }

    private static string? IdIn(JsonElement item) => item.GetProperty("id").GetString();

    private async Task KeepPagingAsync(string question, bool isDescending)
    {
        var ascending = Enumerable.Range(0, size).Select(IdOf);
        do
        {
            List<string?> ids = [];
            string? cursor = "";
            while (cursor is not null)
            {
                var page = await UntilAnsweredAsync(() =>
                    anySilo().GetAsync($"{Table}/{question}&limit={PageLength}&cursor={cursor}")
                );
                ids.AddRange(page["items"].EnumerateArray().Select(IdIn));
                cursor = page["cursor"].GetString();
                await Task.Delay(stop.IsCancellationRequested ? TimeSpan.Zero : Pause);
            }

            Assert.Equal(isDescending ? ascending.Reverse() : ascending, ids);
        } while (!stop.IsCancellationRequested);
    }

    /// <summary>
    /// Changes fields that no index has, so that rows are on both their shards, and raises the counter.
    /// </summary>
    private async Task KeepWritingAsync()
    {
        while (!stop.IsCancellationRequested)
        {
            var record = $"{Table}/records/{IdOf(Random.Shared.Next(size))}";
            await UntilAnsweredAsync(() => anySilo().SendAsync("PATCH", record, new { seen = acknowledged }));
            await UntilAnsweredAsync(SellAsync);
            await Task.Delay(Pause);
        }
    }

    private async Task<Reply> SellAsync()
    {
        var reply = await anySilo().PostAsync($"{Sold}/increment", new { amount = 1 });
        acknowledged += reply.Status is 200 ? 1 : 0;
        inDoubt += reply.Status is 0 or 504 ? 1 : 0;
        return reply;
    }

    private async Task<Reply> UntilAnsweredAsync(Func<Task<Reply>> callAsync)
    {
        Reply reply = null!;
        await TestServers.Machine.WaitUntilAsync(IsAnsweredAsync, "a call on the catalogue has succeeded");
        return reply;

        async Task<bool> IsAnsweredAsync()
        {
            reply = await callAsync();
            Assert.True(reply.Status is 200 or 0 or 503 or 504, reply.Body);
            if (reply.Status is not 200)
            {
                lock (failures)
                {
                    failures.Add(reply.Body);
                }
            }

            return reply.Status is 200;
        }
    }
}
