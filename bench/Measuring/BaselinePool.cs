using Npgsql;

namespace Uniqorn.Bench.Measuring;

/// <summary>A baseline's connections. Before each comparison it takes the number that suits the workload best.</summary>
internal sealed class BaselinePool(string database, int[] sizes) : IAsyncDisposable
{
    private const int Rounds = 2;

    public NpgsqlDataSource Source { get; private set; } = NpgsqlDataSource.Create(Pooled(database, sizes.Max()));

    public int Size { get; private set; } = sizes.Max();

    public static string Pooled(string database, int size) =>
        $"{database};Maximum Pool Size={size};Max Auto Prepare=32;Auto Prepare Min Usages=1;"
        + "No Reset On Close=true;Enlist=false;Timeout=120";

    /// <summary>Tries each size in turn with these callers, and keeps the fastest.</summary>
    public async Task TuneAsync(Schedule schedule, int callers, Work work)
    {
        int[] candidates = [.. sizes.Select(size => Math.Min(size, callers)).Distinct()];
        var sources = Array.ConvertAll(candidates, size => NpgsqlDataSource.Create(Pooled(database, size)));
        var rates = new double[candidates.Length];
        var brief = schedule with { Length = schedule.Length / 6 };
        await Source.DisposeAsync();

        // Round 0 only opens the connections and prepares their statements.
        for (var round = 0; round <= Rounds && candidates.Length > 1; round++)
        {
            foreach (var (position, source) in sources.Index())
            {
                Source = source;
                var sample = await brief.RunAsync(callers, work);
                rates[position] += round == 0 ? 0 : sample.PerSecond / Rounds;
            }
        }

        var best = Array.IndexOf(rates, rates.Max());
        Source = sources[best];
        Size = candidates[best];
        foreach (var other in sources.Where(source => source != Source))
        {
            await other.DisposeAsync();
        }

        var tried = candidates.Zip(rates, (size, rate) => $"{size}: {rate:N0}/s");
        if (candidates.Length > 1)
        {
            await Console.Error.WriteLineAsync($"pools for {callers} callers: {string.Join(", ", tried)}");
        }
    }

    public ValueTask DisposeAsync() => Source.DisposeAsync();
}
