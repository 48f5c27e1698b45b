using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Counters;

/// <summary>Moves the counter with this number up or down by one.</summary>
internal delegate Task Change(int counter, bool isUp);

/// <summary>Changes counters that are drawn uniformly, and adds up the changes that were acknowledged.</summary>
internal sealed class CounterWorkload
{
    public const string Kind = "change";

    private const int ChangesPerIncrement = 5;

    private long acknowledged;

    /// <summary>The increments less the decrements.</summary>
    public long Acknowledged => Interlocked.Read(ref acknowledged);

    public Side Changes(string name, int counters, Change changeAsync) =>
        new(name, _ => ChangeAnyAsync(counters, changeAsync));

    private async Task<string> ChangeAnyAsync(int counters, Change changeAsync)
    {
        var isUp = Random.Shared.Next(ChangesPerIncrement) == 0;
        await changeAsync(Random.Shared.Next(counters), isUp);
        Interlocked.Add(ref acknowledged, isUp ? 1 : -1);
        return Kind;
    }
}
