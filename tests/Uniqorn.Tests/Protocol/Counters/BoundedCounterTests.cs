using CsCheck;
using Uniqorn.Protocol.Counters.Regions;
using Uniqorn.Protocol.Counters.Replica;

namespace Uniqorn.Tests.Protocol.Counters;

public sealed class BoundedCounterTests
{
    private static readonly string[] Regions = ["r0", "r1", "r2"];

    /// <summary>The three replicas of one counter after a random history.</summary>
    private static readonly Gen<BoundedCounter[]> Replicas = Gen.Select(
            Gen.Int[0, 2],
            Gen.Int[0, 2],
            Gen.Int[0, 2],
            Gen.Enum<Direction>(),
            Gen.Int[1, 30]
        )
        .Array[0, 60]
        .Select(history =>
        {
            var replicas = Array.ConvertAll(Regions, _ =>
                BoundedCounter.Create(default, new CounterSettings(-10, 90, 20), "r0", Regions[1..])
            );
            foreach (var (kind, at, other, direction, wanted) in history)
            {
                var (replica, amount) = (
                    replicas[at],
                    Int128.Min(wanted, replicas[at].RightsOf(Regions[at], direction))
                );
                replicas[at] =
                    kind == 0 ? replica.Spend(Regions[at], direction, amount)
                    : kind == 1 ? replica.Transfer(Regions[at], Regions[other], direction, amount)
                    : replica.Merge(replicas[other]);
            }

            return replicas;
        });

    [Fact]
    public void Merge_is_commutative() => Replicas.Sample(r => Same(r[0].Merge(r[1]), r[1].Merge(r[0])), iter: 2000);

    [Fact]
    public void Merge_is_associative() =>
        Replicas.Sample(r => Same(r[0].Merge(r[1]).Merge(r[2]), r[0].Merge(r[1].Merge(r[2]))), iter: 2000);

    [Fact]
    public void Merge_is_idempotent() =>
        Replicas.Sample(
            r => Same(r[0].Merge(r[0]), r[0]) && Same(r[0].Merge(r[1]).Merge(r[1]), r[0].Merge(r[1])),
            iter: 2000
        );

    [Fact]
    public void Every_replica_and_their_union_keep_both_bounds_and_the_rights_add_up() =>
        Replicas.Sample(
            r =>
                r.Append(r[0].Merge(r[1]).Merge(r[2]))
                    .All(state =>
                        state.Value >= -10
                        && state.Value <= 90
                        && Enum.GetValues<Direction>()
                            .All(direction =>
                                Regions.Aggregate(Int128.Zero, (sum, region) => sum + state.RightsOf(region, direction))
                                == state.Room(direction)
                            )
                    ),
            iter: 2000
        );

    [Fact]
    public void The_papers_figure_3_has_the_value_30_and_5_rights_at_r0()
    {
        var counter = BoundedCounter
            .Create(default, new CounterSettings(10, null, 40), "r0", ["r1", "r2"])
            .Spend("r1", Direction.Up, 1)
            .Spend("r0", Direction.Down, 5)
            .Spend("r1", Direction.Down, 4)
            .Spend("r2", Direction.Down, 2);

        Assert.Equal([10, 10], Regions[1..].Select(region => counter.Given("r0", region, Direction.Down)));
        Assert.Equal(
            [30, 5, 7, 8],
            [counter.Value, .. Regions.Select(region => counter.RightsOf(region, Direction.Down))]
        );
        Assert.Throws<InvalidOperationException>(() => counter.Spend("r0", Direction.Down, 6));
    }

    [Theory, InlineData(0, 50, 50), InlineData(0, 80, 50), InlineData(70, 10, 70), InlineData(500, 0, 100)]
    public void A_region_gives_at_most_half_unless_a_call_waits_and_ignores_a_repeated_request(
        int need,
        int wish,
        int given
    )
    {
        var row = new CounterRow(BoundedCounter.Create(default, new CounterSettings(0, null, 100), "r0", []), []);
        var request = new CounterCommand.Absorb(row.State, "r1", new Ask(Direction.Down, need, wish));

        var once = request.Apply(row, "r0").Row!;
        Assert.Equal(given, once.State.RightsOf("r1", Direction.Down));
        Assert.Same(once, request.Apply(once, "r0").Row);
    }

    [Fact]
    public void A_poor_region_asks_the_richest_for_half_of_the_difference()
    {
        var state = BoundedCounter
            .Create(default, new CounterSettings(0, null, 300), "r0", Regions[1..])
            .Spend("r0", Direction.Down, 90)
            .Spend("r1", Direction.Down, 20);

        Assert.Equal(new Ask(Direction.Down, 0, 45), Rebalancer.AskOf(state, "r0", "r2", Regions[1..]));
        Assert.Null(Rebalancer.AskOf(state, "r0", "r1", Regions[1..]));
        Assert.Equal(new Ask(Direction.Down, 0, 35), Rebalancer.AskOf(state, "r0", "r1", []));
        Assert.Null(Rebalancer.AskOf(state, "r1", "r2", []));
    }

    private static bool Same(BoundedCounter left, BoundedCounter right) =>
        left.Tallies.ToHashSet().SetEquals(right.Tallies);
}
