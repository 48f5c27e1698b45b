using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Protocol.Records;

/// <summary>Named races and crashes, one store call at a time.</summary>
public sealed class RecordScenarioTests
{
    private Dictionary<RowKey, Row> rows = [];
    private int callers;

    [Theory, InlineData("empty"), InlineData("A has given up x")]
    public void A_writer_that_dies_after_any_step_blocks_neither_its_id_nor_its_keys(string start)
    {
        Call[] writers =
        [
            Create("C", "xy"),
            Replace("B", "xy"),
            Call.List(Create("C", "xy")),
            Call.Function(Find("x"), Get("C"), Create("C", "xy")),
        ];
        var deaths = 0;
        foreach (
            var (writer, next) in writers.SelectMany(
                _ => new[] { Create("C", "xy"), Create("D", "xy"), Create("C", "") },
                (writer, next) => (writer, next)
            )
        )
        {
            for (var steps = 0; ; steps++, deaths++)
            {
                rows = Menu.Start(start).Rows();
                if (
                    Advance(Begin(writer), steps).Waiting is []
                    || World.Of(rows).Records.Values.Any(record => record.Keys.Any())
                )
                {
                    break;
                }

                // A dead transaction is told from a live one by its silence, so a first try may give up waiting for it.
                Assert.Null(
                    Run(next).Error is var error && error is "conflict" && writer.Style is not Style.Single
                        ? Run(next).Error
                        : error
                );
            }
        }

        Assert.True(deaths > 50);
    }

    [Fact]
    public void A_record_with_no_keys_is_never_taken_for_a_placeholder()
    {
        // A is real and holds nothing, and a dead update has left a claim that quotes its lock.
        rows = Menu.Start("an update of A died holding its claim").Rows();
        var before = World.Of(rows).Records["A"];
        Assert.Equal("already-exists", Run(Create("A", "y")).Error);
        Assert.Null(Run(Create("C", "x")).Error);
        Run(Call.CleanRecord("A"));
        Assert.Equal(before, World.Of(rows).Records["A"]);
    }

    [Fact]
    public void Cleanup_never_makes_a_held_ETag_stale()
    {
        rows = Menu.Start("an update of A died holding its claim").Rows();
        var update = Begin(Replace("A", "y") with { IfUnchanged = true });
        var tags = rows.Values.Select(row => row.Tag).ToList();
        Run(Call.CleanKey("x"));
        Assert.Contains(rows.Values, row => !tags.Contains(row.Tag));
        Assert.Null(Advance(update).Progress.Answer!.Error);
    }

    [Fact]
    public void An_update_that_loses_only_to_a_fence_is_a_conflict_and_one_that_loses_to_a_write_is_stale()
    {
        foreach (
            var (rival, error) in new (Call, string)[]
            {
                (Create("C", "x"), "conflict"),
                (Patch("A"), "stale-etag"),
                (Delete("A"), "not-found"),
            }
        )
        {
            rows = Menu.Start("A and B hold nothing").Rows();
            var claimed = Advance(Begin(Replace("A", "x") with { IfUnchanged = true }), steps: 2);
            Assert.Null(Run(rival).Error);
            Assert.Equal(error, Advance(claimed).Progress.Answer!.Error);
        }
    }

    [Fact]
    public void Claims_go_out_in_parallel() =>
        Assert.Equal(
            ["insert index x", "insert index y"],
            Advance(Begin(Create("A", "xy")), steps: 1).Waiting.Select(step => $"{step}")
        );

    /// <summary>Beside these, a create and a miss read the table's definition.</summary>
    [Fact]
    public void Each_call_makes_just_these_store_calls()
    {
        AssertSteps(Create("A", "xy"), "insert record A", "insert index x", "insert index y", "replace record A");
        AssertSteps(Create("B", ""), "insert record B", "replace record B");
        AssertSteps(Get("A"), "get record A");
        AssertSteps(Find("x"), "get index x", "get record A");
        AssertSteps(Find("z"), "get index z");
        AssertSteps(Replace("A", "x"), "get record A", "replace record A");
        AssertSteps(Replace("A", "xz"), "get record A", "insert index z", "replace record A");

        // Reusing the garbage claim on y costs its old holder no write.
        AssertSteps(
            Replace("B", "y"),
            "get record B",
            "insert index y",
            "get index y",
            "get record A",
            "replace index y",
            "replace record B"
        );
        AssertSteps(DeleteByKey("y"), "get index y", "get record B", "delete record B");

        // A finished transaction leaves nothing behind for later calls to pay for.
        Run(Call.Function(Get("A"), Find("w"), Get("C"), Create("B", "")));
        AssertSteps(Patch("A"), "get record A", "replace record A");
        AssertSteps(Create("C", "w"), "insert record C", "insert index w", "replace record C");
        AssertSteps(Delete("B"), "get record B", "delete record B");
    }

    [Fact]
    public void Only_the_first_insert_of_a_placeholder_goes_unflushed()
    {
        rows = Menu.Start("a create of A died holding its claim").Rows();
        Assert.Equal(
            [false, true, true, true, true],
            Steps(Create("A", "x")).OfType<WriteStep>().Select(step => step.Write.Flush)
        );
    }

    private void AssertSteps(Call call, params string[] expected) =>
        Assert.Equal(expected, Steps(call).Select(step => $"{step}"));

    private IEnumerable<Step> Steps(Call call)
    {
        for (var state = Begin(call); state.Waiting is [var step, ..]; state = Advance(state, steps: 1))
        {
            yield return step;
        }
    }

    private CallerState Begin(Call call) => CallerState.Start(new Caller($"c{callers++}", call, World.Of(rows)));

    private Answer Run(Call call) => Advance(Begin(call)).Progress.Answer!;

    private CallerState Advance(CallerState state, int steps = int.MaxValue)
    {
        while (steps-- > 0 && state.Waiting is [var step, ..])
        {
            state = state.After(0, step.Execute(rows));
        }

        return state;
    }
}
