using System.Globalization;
using Uniqorn.Tests.Exploration.Harness;

namespace Uniqorn.Tests.Exploration;

/// <summary>Longer schedules with faults. UNIQORN_SEEDS=FIRST-LAST runs other seeds, or replays one.</summary>
public sealed class SeededTests(ITestOutputHelper output)
{
    private static readonly string[] StoreEvents =
        ["stall", "crash", "shard down", "unknown outcome", "lost unflushed write", "ok", "conflict", "duplicate-key", "already-exists", "not-found", "stale-etag", "unavailable", "outcome-unknown"];

    [Fact]
    public void Single_record_calls_keep_their_guarantees_among_faults() => Check(Menu.RecordStarts, Menu.Records, StoreEvents);

    [Fact]
    public void Transactions_keep_their_guarantees_among_faults() =>
        Check(Menu.Starts, [.. Menu.Records, .. Menu.Transactions, .. Menu.Transactions], [.. StoreEvents, "repeated message", "lost answer", "clock jump"]);

    [Fact]
    public void A_seed_replays_the_same_schedule()
    {
        Dictionary<string, int> first = [], second = [];
        foreach (var counts in new[] { first, second })
        {
            for (var seed = 0; seed < 50; seed++)
            {
                SeededRun.Check(seed, [Menu.Starts[3].Rows()], [.. Menu.Records, .. Menu.Transactions], counts);
            }
        }

        Assert.Equal(first, second);
    }

    private void Check(Start[] starts, Call[] menu, string[] expectedEvents)
    {
        var range = Array.ConvertAll((Environment.GetEnvironmentVariable("UNIQORN_SEEDS") ?? "1-10000").Split('-'), text => int.Parse(text, CultureInfo.InvariantCulture));
        var rows = Array.ConvertAll(starts, start => start.Rows());
        Dictionary<string, int> counts = [];
        for (var seed = range[0]; seed <= range[^1]; seed++)
        {
            SeededRun.Check(seed, rows, menu, counts);
        }

        output.WriteLine(string.Join(", ", counts.Select(count => $"{count.Key}: {count.Value}")));
        Assert.All(range[^1] - range[0] >= 1000 ? expectedEvents : [], name => Assert.True(counts.GetValueOrDefault(name) > 0, $"No schedule had '{name}'."));
    }
}
