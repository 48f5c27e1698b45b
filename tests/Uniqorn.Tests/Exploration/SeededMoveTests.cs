using Uniqorn.Tests.Exploration.Harness;

namespace Uniqorn.Tests.Exploration;

/// <summary>
/// Seeded schedules in which the rows move to other shards and back, by two rival movers. Every caller's silo begins at
/// the first epoch, and the checkers see only what the rows stand for.
/// </summary>
public sealed class SeededMoveTests(ITestOutputHelper output)
{
    private static readonly string[] MoveEvents =
    [
        "move ended",
        "rival plan",
        "guard failed",
        "write while Copying",
        "write while Checking",
        "write while Pruning",
        "write while Finishing",
        "crash",
        "unknown outcome",
    ];

    private static readonly Call[] Calls =
    [
        .. Menu.Records,
        .. Menu.Upserts,
        .. Menu.Transactions,
        .. Menu.Transactions,
    ];

    [Fact]
    public void A_row_stays_a_register_with_conditional_writes_while_it_moves() =>
        SeededTests.Run(output, share: 0.012, [.. MoveEvents, "tombstone", "late write turned away"], (seed, counts) =>
            RowRun.Check(seed, counts)
        );

    [Theory]
    [InlineData(GuardFlaw.UnguardedReads)]
    [InlineData(GuardFlaw.UnguardedWrites)]
    [InlineData(GuardFlaw.UnguardedLateWrites)]
    [InlineData(GuardFlaw.UnguardedInserts)]
    [InlineData(GuardFlaw.NoTombstones)]
    public void The_checker_of_rows_objects_to_a_store_that_breaks_a_rule(GuardFlaw flaw) =>
        AssertCaught("^(Row|Move):", seed => RowRun.Check(seed, [], flaw));

    [Theory]
    [InlineData(GuardFlaw.UnguardedReads)]
    [InlineData(GuardFlaw.UnguardedWrites)]
    public void The_checker_of_calls_objects_to_a_store_that_breaks_the_guard(GuardFlaw flaw)
    {
        var starts = Array.ConvertAll(Menu.Starts, start => start.Rows());
        AssertCaught("(K1|K2|T1|T2|Move):|took effect|changed", seed =>
            SeededRun.Check(seed, starts, Calls, [], moves: flaw)
        );
    }

    [Fact]
    [Trait("Suite", "Long")]
    public void Records_transactions_and_cleanup_keep_their_guarantees_over_a_move_and_back() =>
        Check(Menu.Starts, [.. Calls, .. Menu.Jobs, .. Menu.Outage], "tombstone", share: 0.012);

    [Fact]
    [Trait("Suite", "Long")]
    public void Queries_keep_their_guarantees_over_a_move_and_back()
    {
        Call[] menu = [.. QueryMenu.Queries, .. QueryMenu.Queries, .. QueryMenu.Writes, Call.CleanEntries()];
        Check([.. QueryMenu.Starts, QueryMenu.BesideKey], menu, "ok", share: 0.006);
    }

    [Fact]
    [Trait("Suite", "Long")]
    public void A_key_that_is_added_or_replaced_over_a_move_and_back_ends_as_its_records_are()
    {
        var add = Call.Do(Chore.AddKey, Chore.Build);
        Call[] changes = [add, add, Call.Do(Chore.AddKey), Call.Do(Chore.ReplaceKey, Chore.Build)];
        Check(Menu.KeylessStarts, [.. changes, .. Menu.Writes, .. Menu.Spanning], "duplicate-key", share: 0.006);
    }

    [Fact]
    [Trait("Suite", "Long")]
    public void A_counter_keeps_its_bounds_and_its_rights_while_every_region_moves_and_comes_back() =>
        SeededTests.Run(output, share: 0.002, [.. MoveEvents, "bound-reached"], (seed, counts) =>
            RegionRun.Check(seed, counts, moves: true)
        );

    private static void AssertCaught(string pattern, Action<int> check)
    {
        var violation = Assert.Throws<ViolationException>(() => Enumerable.Range(1, 2000).ToList().ForEach(check));
        Assert.Matches(pattern, violation.Message);
    }

    private void Check(Start[] starts, Call[] menu, string expectedEvent, double share)
    {
        var rows = Array.ConvertAll(starts, start => start.Rows());
        SeededTests.Run(output, share, [.. MoveEvents, expectedEvent], (seed, counts) =>
            SeededRun.Check(seed, rows, menu, counts, moves: GuardFlaw.None)
        );
    }
}
