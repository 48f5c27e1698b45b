namespace Uniqorn.Bench.Counters;

/// <summary>Uniqorn's counters, each of which can be reached in three ways.</summary>
internal sealed class UniqornCounters(Counter[] batched, Counter[] direct, IUnbatchedGrain[] unbatched)
{
    public static async Task<UniqornCounters> DefineAsync(IGrainFactory grains, int count, long initial)
    {
        var db = new UniqornClient(grains);
        var defining = Enumerable
            .Range(0, count)
            .Select(id => db.DefineCounterAsync($"{id}", min: 0, initial: initial));
        var batched = await Task.WhenAll(defining);
        var direct = Array.ConvertAll(batched, counter => db.Counter(counter.Name, CounterAccess.Direct));
        var unbatched = Array.ConvertAll(batched, counter => grains.GetGrain<IUnbatchedGrain>(counter.Name));
        return new UniqornCounters(batched, direct, unbatched);
    }

    public Task ChangeBatchedAsync(int id, bool isUp) => ChangeAsync(batched[id], isUp);

    public Task ChangeDirectlyAsync(int id, bool isUp) => ChangeAsync(direct[id], isUp);

    public Task ChangeUnbatchedAsync(int id, bool isUp) => unbatched[id].ChangeAsync(isUp);

    public async Task<long> SumAsync()
    {
        var states = await Task.WhenAll(batched.Select(counter => counter.GetAsync()));
        return states.Sum(state => state.Value);
    }

    private static async Task ChangeAsync(Counter counter, bool isUp)
    {
        while (true)
        {
            try
            {
                if (isUp)
                {
                    await counter.IncrementAsync();
                }
                else
                {
                    await counter.DecrementAsync();
                }

                return;
            }
            catch (ConflictException)
            {
                // Only the direct design loses races. As in the paper, only successes count.
            }
        }
    }
}
