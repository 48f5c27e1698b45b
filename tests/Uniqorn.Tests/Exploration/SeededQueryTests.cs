using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>Seeded schedules of queries among faults.</summary>
[Trait("Suite", "Long")]
public sealed class SeededQueryTests(ITestOutputHelper output)
{
    [Fact]
    public void Queries_keep_their_guarantees_among_writes_transactions_cleanup_and_jobs()
    {
        Call[] upkeep = [Call.CleanEntries(), Call.Do(Chore.Sweep), Call.Do(Chore.Repair), Call.Do(Chore.Audit)];
        Call[] menu = [.. QueryMenu.Queries, .. QueryMenu.Queries, .. QueryMenu.Writes, Restore("A"), .. upkeep];
        Check([.. QueryMenu.Starts, QueryMenu.BesideKey], menu, "crash", share: 0.08);
    }

    [Fact]
    public void An_index_that_is_built_dropped_and_built_again_answers_whole_or_not_at_all()
    {
        var build = Call.Do(Chore.AddOrderedIndex, Chore.Build);
        Call[] changes = [build, build, Call.Do(Chore.DropIndex), Call.Do(Chore.DropIndex, Chore.Build)];
        Call[] menu = [.. changes, .. QueryMenu.WholeQueries, .. QueryMenu.WholeQueries, .. QueryMenu.Writes];
        Check([.. Menu.KeylessStarts, QueryMenu.Ordered], menu, "not-found", share: 0.05);
    }

    [Fact]
    public void An_index_shard_that_is_lost_gives_no_answer_until_it_has_every_entry_again()
    {
        var rebuild = Call.Do(Chore.Rebuild) with { LosesIndex = true };
        Check(QueryMenu.OrderedStarts, [rebuild, .. QueryMenu.Queries, .. QueryMenu.Writes], "index lost", share: 0.03);
    }

    [Fact]
    public void Entries_that_are_accepted_in_an_outage_end_claimed()
    {
        var inOutage = QueryMenu.Writes.Select(call => call with { IndexDown = true });
        Call[] menu = [.. inOutage, .. QueryMenu.Writes, .. QueryMenu.Queries, Call.Do(Chore.Mend)];
        Check([QueryMenu.Accepting], menu, "crash", share: 0.03);
    }

    private void Check(Start[] starts, Call[] menu, string expectedEvent, double share)
    {
        var rows = Array.ConvertAll(starts, start => start.Rows());
        SeededTests.Run(output, share, [expectedEvent], (seed, counts) => SeededRun.Check(seed, rows, menu, counts));
    }
}
