using System.Globalization;
using Uniqorn.Tests.Exploration.Harness;

namespace Uniqorn.Tests.Exploration;

/// <summary>Longer schedules with faults. UNIQORN_SEEDS=FIRST-LAST runs other seeds, or replays one.</summary>
public sealed class SeededTests(ITestOutputHelper output)
{
    private static readonly string[] StoreEvents =
    [
        "stall",
        "crash",
        "shard down",
        "unknown outcome",
        "lost unflushed write",
        "ok",
        "duplicate-key",
        "already-exists",
        "not-found",
        "stale-etag",
        "unavailable",
        "outcome-unknown",
    ];

    [Fact]
    [Trait("Suite", "Long")]
    public void Single_record_calls_keep_their_guarantees_among_faults() =>
        Check(Menu.RecordStarts, [.. Menu.Records, .. Menu.Upserts], StoreEvents, share: 0.25);

    [Fact]
    [Trait("Suite", "Long")]
    public void Transactions_keep_their_guarantees_among_faults() =>
        Check(
            Menu.Starts,
            [
                .. Menu.Records,
                .. Menu.Upserts,
                .. Menu.Hinted,
                .. Menu.Transactions,
                .. Menu.Looks,
                .. Menu.Transactions.Select(call => call with { Locks = true }),
            ],
            [.. StoreEvents, "conflict", "repeated message", "lost answer", "clock jump"]
        );

    [Fact]
    [Trait("Suite", "Long")]
    public void Jobs_and_lookups_without_the_index_keep_the_guarantees_among_faults() =>
        Check(
            Menu.Starts,
            [.. Menu.Records, .. Menu.Transactions[..3], .. Menu.Outage, .. Menu.Jobs],
            StoreEvents,
            share: 0.2
        );

    [Fact]
    [Trait("Suite", "Long")]
    public void A_key_that_is_added_among_faults_ends_ready_or_violated_as_its_records_are() =>
        Check(
            Menu.KeylessStarts,
            [
                .. Menu.Writes,
                Call.Do(Chore.AddKey),
                Call.Do(Chore.AddKey, Chore.Build),
                Call.Do(Chore.AddKey, Chore.Build),
                Call.Do(Chore.Mend),
            ],
            ["crash", "duplicate-key"],
            share: 0.2
        );

    [Fact]
    public void Writes_that_are_accepted_in_an_outage_end_claimed_or_reported() =>
        Check(
            Menu.MarkedStarts,
            [
                .. Menu.Writes,
                .. Menu.Writes.Select(call => call with { IndexDown = true }),
                Call.Do(Chore.Mend),
                .. Menu.Jobs,
            ],
            ["crash", "duplicate-key"],
            share: 0.2
        );

    [Fact]
    [Trait("Suite", "Long")]
    public void Blocks_and_the_locks_that_are_granted_for_them_keep_the_guarantees_among_faults()
    {
        Call[] readers = [Call.Function(Ask.Get("A"), Ask.Get("B")), Call.Function(Ask.Get("A"), Ask.Patch("B"))];
        Call[] writers = [Ask.Patch("A"), Call.List(Ask.Patch("A"), Ask.Patch("B")), Call.CleanRecord("A")];
        Check(
            [Menu.Start("A holds x and B holds y")],
            [.. readers.Concat(readers).Select(call => call with { Locks = true }), .. writers],
            ["block", "shared block"],
            share: 0.11
        );
    }

    [Fact]
    public void A_seed_replays_the_same_schedule()
    {
        Dictionary<string, int> first = [],
            second = [];
        foreach (var counts in new[] { first, second })
        {
            for (var seed = 0; seed < 50; seed++)
            {
                SeededRun.Check(seed, [Menu.Starts[3].Rows()], [.. Menu.Records, .. Menu.Transactions], counts);
            }
        }

        Assert.Equal(first, second);
    }

    private void Check(Start[] starts, Call[] menu, string[] expectedEvents, double share = 0.18)
    {
        var rows = Array.ConvertAll(starts, start => start.Rows());
        Run(output, share, expectedEvents, (seed, counts) => SeededRun.Check(seed, rows, menu, counts));
    }

    /// <summary>Runs this share of 10,000 seeds, and asserts that each of the events came up.</summary>
    internal static void Run(
        ITestOutputHelper output,
        double share,
        string[] expectedEvents,
        Action<int, Dictionary<string, int>> check
    )
    {
        var chosen = Environment.GetEnvironmentVariable("UNIQORN_SEEDS");
        var seeds = chosen ?? $"1-{(int)(10_000 * share)}";
        var range = Array.ConvertAll(seeds.Split('-'), text => int.Parse(text, CultureInfo.InvariantCulture));
        Dictionary<string, int> counts = [];
        for (var seed = range[0]; seed <= range[^1]; seed++)
        {
            check(seed, counts);
        }

        output.WriteLine(string.Join(", ", counts.Select(count => $"{count.Key}: {count.Value}")));

        // A few seeds that are chosen to replay a failure need not bring every event.
        var isReplay = chosen is not null && range[^1] - range[0] < 1000;
        if (!isReplay)
        {
            Assert.All(expectedEvents, name => Assert.True(counts.ContainsKey(name), $"No schedule had '{name}'."));
        }
    }
}
