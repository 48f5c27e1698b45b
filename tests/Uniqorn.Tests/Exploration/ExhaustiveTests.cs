using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>
/// K1, K2, T1 and T2 in every interleaving of small sets of calls. UNIQORN_EXPLORE=all takes larger sets. The tests are
/// in several classes, because only those run side by side.
/// </summary>
public abstract class ExhaustiveTests(ITestOutputHelper output)
{
    private protected static readonly bool Thorough = Environment.GetEnvironmentVariable("UNIQORN_EXPLORE") is "all";

    public static TheoryData<string> Starts => Menu.StartNames;

    /// <summary>For the sets whose interleavings are too many for every run. The larger run has them all.</summary>
    private protected static int? FewInterruptions => Thorough ? null : 3;

    private protected void Explore(
        string start,
        IEnumerable<Call[]> sets,
        string rareAnswer = "conflict",
        int? mostInterruptions = null
    )
    {
        var isLong = sets.First()[0] is { IsChore: true } or { IndexDown: true };
        if (isLong)
        {
            mostInterruptions = Thorough ? 4 : 2;
        }

        var explorer = new Explorer(Menu.Start(start)) { MostInterruptions = mostInterruptions };
        var states = sets.Select(explorer.Explore).ToList();
        output.WriteLine($"{states.Count} sets of calls, {states.Sum()} states");
        Assert.Superset(new HashSet<string> { "ok", rareAnswer }, explorer.Answers);
    }
}

/// <summary>Calls on single records, beside each other, outages and jobs.</summary>
public sealed class ExhaustiveRecordTests(ITestOutputHelper output) : ExhaustiveTests(output)
{
    public static TheoryData<string> JobStarts =>
        Thorough
            ? Starts
            : ["A holds x and B holds y", "an update of A died holding its claim", "a move of x died after its commit"];

    public static TheoryData<string> TripleStarts =>
        Thorough
            ? Starts
            : ["empty", "A holds x and B holds y", "A has given up x", "an update of A died holding its claim"];

    [Theory, MemberData(nameof(Starts))]
    public void Every_pair_of_single_record_calls_is_linearizable(string start) =>
        Explore(start, Menu.Choose(Menu.Records, 2));

    [Theory, MemberData(nameof(TripleStarts))]
    [Trait("Suite", "Long")]
    public void Every_triple_of_calls_on_one_key_is_linearizable(string start) =>
        Explore(
            start,
            Menu.Choose(Thorough ? [.. Menu.Records.Where(call => call.Asks[0].Keys.Length < 2)] : Menu.Core, 3)
        );

    [Theory, MemberData(nameof(Starts))]
    [Trait("Suite", "Long")]
    public void Calls_that_fall_back_to_the_local_indexes_are_linearizable_with_every_other_call(string start) =>
        Explore(start, Menu.Pair(Menu.Outage, [.. Menu.Records, .. Menu.Transactions[..3]]), "unavailable");

    [Theory, MemberData(nameof(JobStarts))]
    [Trait("Suite", "Long")]
    public void A_job_changes_no_record_and_raises_no_false_alarm_beside_any_write(string start) =>
        Explore(start, Menu.Pair(Menu.Jobs, [.. Menu.Writes, .. Menu.Transactions[..2]]));

    [
        Theory,
        InlineData("no key, and A has x"),
        InlineData("no key, A has x and B has y"),
        InlineData("no key, and A and B have x")
    ]
    [Trait("Suite", "Long")]
    public void A_key_is_never_ready_while_a_write_under_the_older_definition_can_commit(string start) =>
        Explore(start, Menu.Pair([Call.Do(Chore.AddKey, Chore.Build)], Menu.Writes));

    [Theory, InlineData("A took x in an outage"), InlineData("B took A's x in an outage")]
    public void A_mark_goes_only_with_a_claim_or_with_its_value(string start) =>
        Explore(
            start,
            Menu.Pair(
                [Call.Do(Chore.Mend), (Call)Replace("B", "x") with { IndexDown = true }],
                [.. Menu.Writes, Call.Do(Chore.Mend), Call.CleanKey("x")]
            )
        );
}

/// <summary>Upserts, retries and partial keys.</summary>
[Trait("Suite", "Long")]
public sealed class ExhaustiveWriteTests(ITestOutputHelper output) : ExhaustiveTests(output)
{
    public static TheoryData<string> FewStarts => Thorough ? Starts : ["empty", "A holds x and B holds y"];

    public static TheoryData<string> PartialStarts => [.. Menu.PartialStarts.Select(start => start.Name)];

    [Theory, MemberData(nameof(FewStarts))]
    public void An_upsert_is_linearizable_with_every_other_write_and_knows_whether_it_created(string start)
    {
        Call[] transactions = [Call.List(Upsert("A", "y")), Call.Function(Get("C"), Upsert("C", "x"))];
        Explore(start, Menu.Pair(Menu.Upserts, [.. Menu.Upserts, .. Menu.Core, .. transactions]));
    }

    [Theory, MemberData(nameof(FewStarts))]
    public void A_write_that_its_coordinator_tries_again_takes_effect_at_most_once(string start)
    {
        Call[] writes = [Create("C", "x"), Upsert("A", "x"), Replace("B", "z"), Patch("A"), DeleteByKey("x")];
        var retrying = Array.ConvertAll(writes, write => write with { Retries = true });
        var pairs = Menu.Pair(retrying, [.. retrying, Call.List(Patch("A")), Create("C", "z")]);
        Explore(start, pairs, "duplicate-key", mostInterruptions: Thorough ? 6 : 4);
    }

    [Theory, MemberData(nameof(PartialStarts))]
    public void A_record_that_enters_or_leaves_a_partial_key_never_shares_its_value(string start)
    {
        Call[] movers = [Restore("A"), Hide("B"), Call.List(Hide("B"), Restore("A"))];
        Explore(start, Menu.Pair(movers, Menu.AroundPartialKey), "duplicate-key");
    }
}

/// <summary>A change of the definition beside the calls that count on what it takes away.</summary>
public sealed class ExhaustiveDefinitionTests(ITestOutputHelper output) : ExhaustiveTests(output)
{
    [Theory, InlineData(nameof(Chore.DropKey)), InlineData(nameof(Chore.ReplaceKey))]
    [Trait("Suite", "Long")]
    public void No_transaction_commits_on_the_absence_of_a_key_that_was_dropped_and_then_taken(string change)
    {
        Call[] calls = [Call.Do(Enum.Parse<Chore>(change)), Call.Function(Find("y"), Patch("A")), Create("C", "y")];
        Explore(Menu.ReadyKey.Name, [calls]);
    }

    [Fact]
    [Trait("Suite", "Long")]
    public void Nothing_of_a_dropped_table_shows_in_a_new_one_and_no_transaction_sees_it_half_freed()
    {
        var dropAndDefine = Call.Do(Chore.DropTable, Chore.Free, Chore.DefineAgain);
        var calls = Menu.BesideDrop.Select(call => call with { Distrusts = true });
        Explore(Menu.ReadyKey.Name, Menu.Pair([dropAndDefine], calls), "not-found");
    }

    [Fact]
    [Trait("Suite", "Long")]
    public void No_write_that_begins_after_the_end_of_accepting_outages_or_outlasts_its_build_leaves_a_mark()
    {
        var inOutage = Menu.Writes.Select(call => call with { IndexDown = true });
        var pairs = Menu.Pair([Call.Do(Chore.RefuseOutages, Chore.Build)], inOutage);
        Explore("A took x in an outage", pairs, "unavailable");
    }
}

/// <summary>A transaction beside a call on a single record.</summary>
public sealed class ExhaustiveMixedTests(ITestOutputHelper output) : ExhaustiveTests(output)
{
    public static TheoryData<string> RepeatStarts => Thorough ? ["empty", "A holds x"] : ["A holds x"];

    [Theory, MemberData(nameof(Starts))]
    [Trait("Suite", "Long")]
    public void Every_transaction_is_serializable_with_every_single_record_call(string start) =>
        Explore(start, Menu.Pair(Menu.Transactions, Menu.Records));

    [Theory, MemberData(nameof(RepeatStarts))]
    [Trait("Suite", "Long")]
    public void A_commit_message_that_comes_twice_takes_effect_once_and_is_answered_truly(string start)
    {
        Call[] repeated =
        [
            Call.Function(Create("A", "")),
            Call.Function(Patch("A")),
            Call.Function(Delete("A")),
            Call.Function(Create("B", "x")),
        ];
        Call[] others = [Delete("A"), Create("A", ""), Patch("A"), Find("x")];
        Explore(
            start,
            repeated.SelectMany(
                _ => others,
                (transaction, other) => new[] { transaction with { CommitsTwice = true }, other }
            ),
            mostInterruptions: Thorough ? null : 2
        );
    }
}

/// <summary>Reads that take no lock, or go by a hint, beside the writes that may outdate them.</summary>
[Trait("Suite", "Long")]
public sealed class ExhaustiveLookTests(ITestOutputHelper output) : ExhaustiveTests(output)
{
    public static TheoryData<string> LookStarts =>
        Thorough ? Starts : ["A holds x and B holds y", "a move of x died after its commit"];

    [Theory, MemberData(nameof(LookStarts))]
    public void A_first_attempt_sees_one_state_and_is_refused_only_for_a_reason_of_its_own(string start)
    {
        Call[] writers = [.. Menu.Transactions[..3], Call.List(Patch("A"), Delete("B")), Delete("A"), Create("C", "")];
        Explore(start, Menu.Pair(Menu.Looks, writers), mostInterruptions: FewInterruptions);
    }

    [Fact]
    public void Two_misses_are_one_state_although_a_record_comes_and_goes_between_their_reads()
    {
        Call[] swaps = [Call.List(Create("C", ""), Delete("A")), Call.List(Create("A", ""), Delete("C"))];
        var reader = Call.Function(Get("C"), Get("A"));
        Call[][] sets =
        [
            [reader, .. swaps],
            [reader with { ReadsTogether = true }, .. swaps],
        ];
        Explore("A and B hold nothing", sets, mostInterruptions: 2);
    }

    [Theory, MemberData(nameof(Starts))]
    public void A_lookup_is_linearizable_whatever_its_silo_remembers(string start) =>
        Explore(start, Menu.Pair(Menu.Hinted, [.. Menu.Core, .. Menu.Transactions[..2]]), "not-found");
}

/// <summary>Two transactions beside each other.</summary>
public sealed class ExhaustiveTransactionTests(ITestOutputHelper output) : ExhaustiveTests(output)
{
    public static TheoryData<string> TransactionStarts => Thorough ? Starts : ["A holds x and B holds y"];

    [Theory, MemberData(nameof(TransactionStarts))]
    [Trait("Suite", "Long")]
    public void Every_pair_of_transactions_is_serializable(string start) =>
        Explore(start, Menu.Choose(Menu.Transactions, 2), mostInterruptions: FewInterruptions);
}
