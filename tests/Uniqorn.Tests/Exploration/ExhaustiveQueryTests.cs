using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>Q1 and Q2, and K1 for entries, in every interleaving of a query with other calls.</summary>
[Trait("Suite", "Long")]
public sealed class ExhaustiveQueryTests(ITestOutputHelper output) : ExhaustiveTests(output)
{
    private const string Unindexed = "no key, and A and B have x";

    public static TheoryData<string> IndexStarts => [.. QueryMenu.Starts.Select(start => start.Name)];

    [Theory, MemberData(nameof(IndexStarts))]
    public void A_query_keeps_its_guarantees_beside_every_write_and_cleanup(string start)
    {
        var isOrdered = Array.Exists(QueryMenu.OrderedStarts, ordered => ordered.Name == start);
        Call[] queries = isOrdered ? [.. QueryMenu.Queries, QueryMenu.Bounded] : QueryMenu.Queries;
        Explore(start, Menu.Pair(queries, [.. QueryMenu.Writes, Call.CleanEntries()]), rareAnswer: "ok");
    }

    [Fact]
    public void A_query_misses_no_record_that_moves_while_cleanup_removes_its_old_entry()
    {
        var sets = Menu.Pair(QueryMenu.Queries, [Patch("B"), Call.List(Patch("A"))]);
        var withCleanup = sets.Select(Call[] (set) => [.. set, Call.CleanEntries()]);
        Explore(QueryMenu.Ordered.Name, withCleanup, rareAnswer: "ok", FewInterruptions);
    }

    [Fact]
    public void A_record_that_comes_back_to_an_entry_never_loses_it_to_cleanup_or_to_another_write()
    {
        Call[] calls = [Replace("A", "x"), Call.List(Replace("A", "x")), Replace("A", ""), Call.CleanEntries()];
        Explore(QueryMenu.Abandoned.Name, Menu.Choose(calls, Thorough ? 3 : 2));
    }

    [Fact]
    public void A_query_is_unavailable_until_a_build_has_given_every_record_its_entry()
    {
        var build = Call.Do(Chore.AddOrderedIndex, Chore.Build);
        Call[] writes = [Create("C", "x"), Patch("A"), Call.List(Patch("A"))];
        Explore(Unindexed, writes.Select(Call[] (write) => [build, write, Query("x")]), "unavailable");
    }

    [Fact]
    public void A_query_on_an_index_that_is_dropped_is_complete_or_not_found()
    {
        Call[] writes = [Patch("A"), Call.List(Patch("A"))];
        var sets = writes.Select(Call[] (write) => [Call.Do(Chore.DropIndex), write, Query("x")]);
        Explore(QueryMenu.ById.Name, sets, "not-found");
    }
}
