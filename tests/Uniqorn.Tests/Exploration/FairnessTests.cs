using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>T3 for a silo that is far from the shards, or whose clock is wrong. Time is virtual.</summary>
public sealed class FairnessTests(ITestOutputHelper output)
{
    private static readonly TimeSpan Thinking = TimeSpan.FromMilliseconds(300);

    private static readonly Call[] Transactions =
    [
        Call.Function(Get("A"), Patch("A")),
        Call.Function(Get("A"), Patch("A")) with
        {
            Thinks = Thinking,
        },
        Call.List(Patch("A"), Patch("B")),
        Call.Function(Find("x"), Patch("A")),
        Call.Function(Find("z"), Patch("B")),
        Call.List(Replace("B", "z")),
        Call.Function(Get("C"), Get("A")),
    ];

    private static readonly Call[][] Crowds =
    [
        [Patch("A")],
        [Patch("A"), Patch("B")],
        [Call.Function(Get("A")) with { Locks = true }],
        [Call.Function(Get("A"), Patch("A"))],
        [Call.Function(Get("A"), Patch("A")) with { Thinks = TimeSpan.FromMilliseconds(30) }],
        [Call.List(Patch("A"), Patch("B"))],
        [Call.Function(Find("z")) with { Locks = true }],
        [Create("C", ""), Delete("C")],
        // The create claims z each time, and then fails on x.
        [Create("C", "zx")],
        [Call.List(Replace("A", "y"), Replace("B", "x")), Call.List(Replace("A", "x"), Replace("B", "y"))],
    ];

    private static readonly TimeSpan[] Skews =
    [
        TimeSpan.FromSeconds(10),
        TimeSpan.FromSeconds(-10),
        TimeSpan.FromHours(1),
        TimeSpan.FromHours(-1),
    ];

    private readonly Dictionary<RowKey, Row> rows = Menu.Start("A holds x and B holds y").Rows();

    [Fact]
    [Trait("Suite", "Long")]
    public void A_transaction_commits_at_every_ratio_of_latencies_up_to_100() =>
        Check((seed, random) => Draw(random, Transactions) with { Distance = 1 + (seed % 100) });

    [Fact]
    [Trait("Suite", "Long")]
    public void A_transaction_commits_with_up_to_an_hour_of_skew() =>
        Check(
            (_, random) =>
                Draw(random, Transactions) with
                {
                    Skew = Pick(random, Skews),
                    Distance = Pick(random, [1, 1, 10]),
                }
        );

    [Fact]
    public void A_slow_transaction_beside_occasional_writes_takes_as_long_with_a_wrong_clock_as_with_a_right_one()
    {
        var race = new Race(Transactions[1], Patch("A")) { Pause = TimeSpan.FromMilliseconds(100) };
        var right = CrowdRun.Check(seed: 1, rows, race, limit: TimeSpan.FromSeconds(1));

        Assert.All(Skews, skew => CrowdRun.Check(seed: 1, rows, race with { Skew = skew }, limit: right * 1.1));
    }

    [Fact]
    [Trait("Suite", "Long")]
    public void A_build_gets_past_a_record_that_is_always_in_use()
    {
        var keyless = Menu.Start("no key, A has x and B has y").Rows();
        Call[] build = [Call.Do(Chore.AddKey, Chore.Build)];
        Call[][] crowds = [.. Crowds[..6], [Call.Function(Get("C")) with { Locks = true }]];

        Check(keyless, (_, random) => Draw(random, build, crowds) with { Distance = Pick(random, [1, 1, 5, 30]) });
    }

    private static T Pick<T>(Random random, T[] choices) => choices[random.Next(choices.Length)];

    private static Race Draw(Random random, Call[] lone, Call[][]? crowds = null) =>
        new(Pick(random, lone), Pick(random, crowds ?? Crowds)) { Callers = Pick(random, [1, 4, 8]) };

    /// <summary>Its own round trips, and the pauses that anyone makes who has to wait or has lost.</summary>
    private static TimeSpan LimitOf(Race race) =>
        TimeSpan.FromMilliseconds(100 * race.Distance) + race.Lone.Thinks + TimeSpan.FromSeconds(3);

    private void Check(Func<int, Random, Race> draw) => Check(rows, draw);

    private void Check(Dictionary<RowKey, Row> start, Func<int, Random, Race> draw)
    {
        List<double> roundTrips = [];
        SeededTests.Run(output, share: 0.01, expectedEvents: [], RunOne);

        roundTrips.Sort();
        var median = roundTrips.ElementAtOrDefault(roundTrips.Count / 2);
        output.WriteLine($"Round trips of a distant silo: median {median:F0}, most {roundTrips.LastOrDefault():F0}");

        void RunOne(int seed, Dictionary<string, int> counts)
        {
            var race = draw(seed, new Random(seed));
            var time = CrowdRun.Check(seed, start, race, LimitOf(race));

            // For a silo that is nearer, the pauses outweigh its round trips.
            if (race.Distance >= 10)
            {
                roundTrips.Add((time - race.Lone.Thinks).TotalMilliseconds / race.Distance);
            }
        }
    }
}
