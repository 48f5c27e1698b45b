using Uniqorn.Protocol.Calls;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>Seeded schedules in which a table's definition changes while calls are under way.</summary>
[Trait("Suite", "Long")]
public sealed class DefinitionChangeTests(ITestOutputHelper output)
{
    private static readonly Call[] TakersOfY = [Create("C", "y"), Replace("B", "y"), Call.List(Create("C", "y"))];

    [Fact]
    public void A_key_that_is_added_holds_for_transactions_that_write_a_record_twice()
    {
        var addKey = Call.Do(Chore.AddKey, Chore.Build);
        Check(Menu.KeylessStarts, [addKey, addKey, Find("x"), .. Menu.Spanning], "duplicate-key");
    }

    [Fact]
    public void A_key_that_is_dropped_or_replaced_leaves_no_transaction_resting_on_it()
    {
        Call[] changes =
        [
            Call.Do(Chore.DropKey),
            Call.Do(Chore.DropKey, Chore.AddKey, Chore.Build),
            Call.Do(Chore.ReplaceKey),
            Call.Do(Chore.ReplaceKey, Chore.Build),
        ];
        Check(
            [Menu.ReadyKey],
            [.. changes, Find("y"), Create("C", "x"), Delete("A"), .. TakersOfY, .. Menu.Spanning],
            "not-found"
        );
    }

    [Fact]
    public void An_index_shard_that_is_lost_and_rebuilt_leaves_no_transaction_resting_on_its_locks()
    {
        var rebuild = Call.Do(Chore.Rebuild) with { LosesIndex = true };
        Check([Menu.ReadyKey], [rebuild, Find("x"), Create("C", "x"), .. TakersOfY, .. Menu.Spanning], "index lost");
    }

    [Fact]
    public void A_table_that_has_stopped_accepting_outages_takes_no_new_mark()
    {
        Call[] changes =
        [
            Call.Do(Chore.RefuseOutages),
            Call.Do(Chore.RefuseOutages, Chore.Build),
            Call.Do(Chore.AcceptOutages),
            Call.Do(Chore.Mend),
        ];
        Call[] writes = [.. Menu.Writes, .. Menu.Spanning[..2]];
        var inOutage = writes.Select(call => call with { IndexDown = true });
        Check(Menu.MarkedStarts, [.. changes, .. changes, .. inOutage, Create("C", "x")], "unavailable");
    }

    [Fact]
    public void A_record_keeps_the_keys_that_it_holds_when_another_key_is_dropped()
    {
        Call[] menu = [Call.Do(Chore.DropKeyA, Chore.Build), Create("C", "x"), Find("x"), Replace("A", "x")];
        Check([Menu.Crowded], menu, "duplicate-key", share: 0.02);
    }

    [Fact]
    public void A_table_that_is_dropped_and_defined_again_among_faults_keeps_nothing_of_the_old_one()
    {
        // The silo that drops waits for the others to hear of it, so others free the rows and define the table.
        var drop = Call.Do(Chore.DropTable);
        var defineAgain = Call.Do(Chore.Free, Chore.DefineAgain);
        Call[] chores = [drop, drop, defineAgain, defineAgain, Call.Do(Chore.Repair)];

        // These are still under way when the rows are freed.
        Call[] slow = [Call.Function(Replace("B", "x")), Call.Function(Get("B"), Create("C", "x"))];
        var late = slow.Select(call => call with { Thinks = new Timing().TableTrust * 1.1 });
        Check([Menu.ReadyKey], [.. chores, .. late, .. Menu.BesideDrop], "not-found", share: 0.05);
    }

    [Fact]
    public void A_partial_key_holds_among_faults_while_records_enter_and_leave_it()
    {
        Call[] transactions = [Call.List(Hide("B"), Restore("A")), Call.Function(Find("x"), Restore("A"))];
        Call[] menu = [.. Menu.AroundPartialKey, .. Menu.Upserts, .. transactions, Hide("A"), Restore("B")];
        Check(Menu.PartialStarts, menu, "duplicate-key", share: 0.05);
    }

    private void Check(Start[] starts, Call[] menu, string expectedEvent, double share = 0.05)
    {
        var rows = Array.ConvertAll(starts, start => start.Rows());
        SeededTests.Run(output, share, [expectedEvent], (seed, counts) => SeededRun.Check(seed, rows, menu, counts));
    }
}
