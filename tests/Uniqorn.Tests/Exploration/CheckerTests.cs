using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Exploration;

/// <summary>
/// The checker has teeth: a store that breaks one rule makes it object, and the same calls pass on a sound store.
/// </summary>
public sealed class CheckerTests
{
    private const string BothExist = "A holds x and B holds y";

    [Fact]
    public void It_catches_the_papers_ignored_fence() =>
        AssertCaught("K1", "empty", IgnoreFailedFence, Create("A", "x"), Create("B", "x"));

    [Fact]
    public void The_seeded_runs_catch_the_papers_ignored_fence_too()
    {
        var violation = Assert.Throws<ViolationException>(() =>
        {
            for (var seed = 0; seed < 10_000; seed++)
            {
                SeededRun.Check(
                    seed,
                    [
                        [],
                    ],
                    [Create("A", "x"), Create("B", "x")],
                    [],
                    IgnoreFailedFence
                );
            }
        });
        Assert.Contains("K1", violation.Message, StringComparison.Ordinal);
    }

    [Fact]
    public void It_catches_a_fence_that_is_never_written() =>
        AssertCaught(
            "K1",
            "A and B hold nothing",
            (caller, step, rows) => IsFence(caller, step) ? WriteOutcome.Applied : step.Execute(rows),
            Replace("A", "x"),
            Replace("B", "x")
        );

    [Fact]
    public void It_catches_a_moved_key_that_forgets_its_previous_holder() =>
        AssertCaught(
            "K1",
            BothExist,
            Rewriting<IndexRow>(RowKind.Index, row =>
                row with
                {
                    Claim = row.Claim is null ? null : row.Claim with { Previous = null },
                }
            ),
            Call.List(Replace("A", "y"), Replace("B", "x"))
        );

    [Fact]
    public void It_catches_write_skew_when_read_locks_are_lost() =>
        AssertCaught(
            "T1",
            BothExist,
            DropRecordReadLocks,
            Call.Function(Get("A"), Patch("B")) with
            {
                Locks = true,
            },
            Call.Function(Get("B"), Patch("A")) with
            {
                Locks = true,
            }
        );

    /// <summary>
    /// Without its read lock, a first attempt still finds A unchanged after it has left its intent in B. That is too
    /// little: A is then written, a later read finds the old B, and the attempt commits, although it comes before both.
    /// </summary>
    [Fact]
    public void It_catches_a_commit_that_only_validates_its_reads() =>
        AssertCaught("T1", BothExist, DropRecordReadLocks, Call.Function(Get("A"), Patch("B")), Patch("A"), Get("B"));

    [Fact]
    public void It_catches_a_phantom_id_when_read_locks_are_lost() =>
        AssertCaught("T1", BothExist, DropRecordReadLocks, Call.Function(Get("C"), Patch("A")), Create("C", ""));

    [Fact]
    public void It_catches_an_inconsistent_read_when_read_locks_are_lost() =>
        AssertCaught(
            "T2",
            BothExist,
            DropRecordReadLocks,
            Call.Function(Get("A"), Get("B")) with
            {
                Locks = true,
            },
            Call.List(Patch("A"), Patch("B"))
        );

    [Fact]
    public void It_catches_a_phantom_key_when_the_lock_on_a_miss_is_lost() =>
        AssertCaught(
            "T1",
            "A and B hold nothing",
            Rewriting<IndexRow>(RowKind.Index, row => row with { Locks = Locks.None }),
            Call.Function(Find("x"), Patch("A")),
            Create("C", "x")
        );

    [Fact]
    public void It_catches_a_write_that_is_acknowledged_and_not_stored() =>
        AssertCaught("K2", "empty", (_, _, _) => WriteOutcome.Applied, Create("A", ""));

    [Fact]
    public void It_catches_a_build_that_does_not_fence_a_placeholder() =>
        AssertCaught(
            "K1",
            "no key, and A has x",
            (caller, step, rows) =>
                caller.Call.IsChore && step.Write is { Key.Kind: RowKind.Record, Next: null }
                    ? WriteOutcome.Applied
                    : step.Execute(rows),
            Call.Do(Chore.AddKey, Chore.Build),
            Create("C", "x")
        );

    [Fact]
    public void It_catches_a_build_that_does_not_publish_its_definition() =>
        AssertCaught("K1", "no key, and A has x", LoseCopies, Call.Do(Chore.AddKey, Chore.Build), Create("C", "x"));

    [Fact]
    public void It_catches_a_drop_that_does_not_fence_a_placeholder() =>
        AssertCaught(
            "Drop",
            Menu.ReadyKey.Name,
            (caller, step, rows) => IsFenceOfC(caller, step, rows) ? WriteOutcome.Applied : step.Execute(rows),
            Call.Do(Chore.DropTable, Chore.Free, Chore.DefineAgain),
            (Call)Create("C", "") with
            {
                Distrusts = true,
            }
        );

    [Fact]
    public void It_catches_a_write_that_takes_the_key_of_a_freed_record_when_the_copies_miss_the_drop() =>
        AssertCaught(
            "K1",
            Menu.ReadyKey.Name,
            LoseCopies,
            Call.Do(Chore.DropTable, Chore.Free),
            (Call)Replace("B", "x") with
            {
                Distrusts = true,
            }
        );

    [Fact]
    public void It_catches_a_transaction_that_sees_a_table_half_freed_when_the_copies_miss_the_drop() =>
        AssertCaught(
            "T2",
            Menu.ReadyKey.Name,
            LoseCopies,
            Call.Do(Chore.DropTable, Chore.Free),
            Call.Function(Get("A"), Get("B")) with
            {
                Distrusts = true,
            }
        );

    [Fact]
    public void It_catches_a_record_whose_entry_is_acknowledged_and_not_stored() =>
        AssertCaught(
            "K1: an entry",
            QueryMenu.Ordered.Name,
            (_, step, rows) => step.Key.Kind is RowKind.Index ? WriteOutcome.Applied : step.Execute(rows),
            Patch("A")
        );

    [Fact]
    public void It_catches_a_query_that_misses_a_record_when_the_copies_miss_the_drop_of_its_index() =>
        AssertCaught("Q2", QueryMenu.ById.Name, LoseCopies, Call.Do(Chore.DropIndex), Patch("A"), Query("x"));

    [Theory]
    [InlineData("A B", null)]
    [InlineData("A B C", "Q1")]
    [InlineData("B A", "Q2: gave records out of order")]
    [InlineData("A", "Q2: gave B 0 times")]
    [InlineData("A A B", "Q2: gave a page")]
    public void It_catches_a_page_with_a_wrong_record_order_or_count(string ids, string? complaint)
    {
        var world = World.Of(QueryMenu.Ordered.Rows());
        var stranger = new Seen("C", Seen.ValueOf("x", "z"), ETag: null);
        var page = Array.ConvertAll(ids.Split(' '), id => world.Records.GetValueOrDefault(id, stranger));

        var found = new QueryCheck(Query("x"), [world]).ComplaintAbout([page]);
        Assert.Equal(complaint, found?[..(complaint?.Length ?? 0)]);
    }

    private static object? LoseCopies(Caller caller, WriteStep step, Dictionary<RowKey, Row> rows) =>
        step.Key.Kind is RowKind.TableCopy ? WriteOutcome.Applied : step.Execute(rows);

    private static bool IsFenceOfC(Caller caller, WriteStep step, Dictionary<RowKey, Row> rows)
    {
        var isOfC = step.Key.Equals(new RecordAddress("t", "C").ToRowKey());
        return caller.Call.IsChore && isOfC && !World.Of(rows).Records.ContainsKey("C");
    }

    private static Flaw DropRecordReadLocks =>
        Rewriting<RecordRow>(RowKind.Record, row => row with { Locks = row.Locks with { Readers = [] } });

    /// <summary>
    /// Lines 51-53 of the paper do not look at the fence's result, which is the same as always being told that it held.
    /// </summary>
    private static object? IgnoreFailedFence(Caller caller, WriteStep step, Dictionary<RowKey, Row> rows) =>
        step.Execute(rows) is var outcome && IsFence(caller, step) ? WriteOutcome.Applied : outcome;

    private static bool IsFence(Caller caller, WriteStep step) =>
        step.Key is { Kind: RowKind.Record, Name: "t" } && RecordAddress.Of(step.Key).Id != caller.Call.Asks[0].Target;

    private static Flaw Rewriting<T>(RowKind kind, Func<T, T> change)
        where T : IRowBody<T> =>
        (_, step, rows) =>
            step.Key.Kind == kind && step.Write is { Next: { } next, IsAppend: false }
                ? new WriteStep(
                    step.Write with
                    {
                        Next = next with { Body = change(T.Decode(next.Body)).Encode() },
                    }
                ).Execute(rows)
                : step.Execute(rows);

    private static void AssertCaught(string rule, string start, Flaw flaw, params Call[] calls)
    {
        int? bound = calls[0].IsChore ? 2 : null;
        Assert.True(new Explorer(Menu.Start(start)) { MostInterruptions = bound }.Explore(calls) > 0);
        var violation = Assert.Throws<ViolationException>(() =>
            new Explorer(Menu.Start(start), flaw) { MostInterruptions = bound }.Explore(calls)
        );
        Assert.Contains(rule, violation.Message, StringComparison.Ordinal);
    }
}
