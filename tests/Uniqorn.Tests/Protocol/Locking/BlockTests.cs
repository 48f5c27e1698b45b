using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration;
using Uniqorn.Tests.Exploration.Harness;
using static Uniqorn.Tests.Exploration.Harness.Ask;

namespace Uniqorn.Tests.Protocol.Locking;

/// <summary>What appended blocks and left-over locks do to a row. Time is virtual.</summary>
public sealed class BlockTests
{
    private static readonly RowKey RowOfA = new RecordAddress("t", "A").ToRowKey();
    private static readonly TimeSpan Second = TimeSpan.FromSeconds(1);
    private static readonly Call ReaderOfA = Call.Function(Get("A")) with { Locks = true };

    private readonly Stage stage = new(Menu.Start("A holds x and B holds y"));

    private Locks LocksOfA => RecordRow.Decode(stage.Simulation.Rows[RowOfA].Body).Locks;

    [Fact]
    public void Appended_blocks_are_read_as_locks_and_the_next_write_keeps_the_oldest()
    {
        Attempt[] waiting = [AttemptAt(second: 2), AttemptAt(second: 1), AttemptAt(second: 3)];
        byte[] blocks = [.. waiting.SelectMany(attempt => new Block(attempt).Encode())];

        var record = RecordRow.Decode([.. stage.Simulation.Rows[RowOfA].Body, .. blocks]);
        var index = IndexRow.Decode([.. stage.Simulation.Rows[World.IndexRowOf('x')].Body, .. blocks]);

        Assert.Equal(waiting, record.Locks.Waiting);
        Assert.Equal(waiting, index.Locks.Waiting);
        Assert.Equal([waiting[1]], RecordRow.Decode(record.Encode()).Locks.Waiting);
        Assert.Throws<InvalidDataException>(() => RecordRow.Decode([.. record.Encode(), .. blocks[..^1]]));
    }

    [Fact]
    public void The_next_write_grants_the_shared_blocks_that_wait_behind_nobody()
    {
        var (first, second, third) = (AttemptAt(second: 1), AttemptAt(second: 2), AttemptAt(second: 3));
        Block[] blocks = [new(third, LockMode.Shared), new(second), new(first, LockMode.Shared)];

        var free = Rewritten(new Locks(Writer: null, Readers: [], blocks));
        var held = Rewritten(new Locks(Writer: AttemptAt(second: 9), Readers: [], blocks));

        Assert.Equal([first], free.Readers);
        Assert.Equal([second], free.Waiting);
        Assert.Empty(held.Readers);
        Assert.Equal([first], held.Waiting);

        static Locks Rewritten(Locks locks) => RecordRow.Decode(new RecordRow(Content: null, locks).Encode()).Locks;
    }

    [Fact]
    public void A_row_that_is_held_for_long_takes_a_bounded_number_of_blocks()
    {
        stage.Start(ReaderOfA with { Thinks = 40 * Second });
        for (var waiter = 0; waiter < 40; waiter++)
        {
            stage.Simulation.Run(Second / 10);
            stage.Start(Call.List(Patch("A")));
        }

        stage.Simulation.Run(30 * Second);

        Assert.InRange(LocksOfA.Blocks.Length, 16, 18);
    }

    [Fact]
    public void A_record_that_is_only_ever_read_does_not_gather_the_locks_of_dead_readers()
    {
        List<int> counts = [];
        for (var reader = 0; reader < 80; reader++)
        {
            stage.RunAndDie(ReaderOfA, afterWrites: 2);
            DeleteStatusRows();
            counts.Add(LocksOfA.Readers.Length);
        }

        Assert.Equal(65, counts.Max());
    }

    [Fact]
    public void The_first_single_write_gets_past_a_lock_that_has_long_been_dead()
    {
        stage.RunAndDie(ReaderOfA, afterWrites: 2);
        stage.Wait(30 * Second);
        Assert.NotEmpty(LocksOfA.Readers);

        stage.Succeed(Patch("A"));
    }

    [Fact]
    public void A_holder_whose_clock_is_an_hour_behind_keeps_its_lock_while_a_single_write_waits()
    {
        var behind = stage.Join(locksAtOnce: true);
        behind.Skew = TimeSpan.FromHours(-1);
        var holder = stage.Start(Call.Function(Get("A"), Patch("B")) with { Thinks = 5 * Second }, behind);
        stage.Simulation.Run(Second);

        stage.Succeed(Patch("A"));

        // A second attempt would have ended later.
        Assert.InRange(stage.Simulation.Now, 5 * Second, 6 * Second);
        Assert.Null(Stage.AnswerOf(holder).Error);
    }

    [Fact]
    public void A_commit_on_a_very_distant_silo_gets_past_the_heartbeats_that_come_through_a_near_one()
    {
        var near = stage.Join().Engine;
        var far = stage.Join();
        far.Distance = 5000;
        var attempt = stage.Run(() => near.Transactions.BeginAsync(previous: null));
        stage.Simulation.Start(BeatAsync);

        var committed = stage.Run(() => far.Engine.Statuses.CommitAsync(attempt, attempt.Id, writes: [], counters: []));

        Assert.NotNull(committed);

        async Task<bool> BeatAsync()
        {
            while (await near.Transactions.BeatAsync(attempt))
            {
                await stage.Simulation.DelayAsync(Second / 20);
            }

            return true;
        }
    }

    [Fact]
    public void The_oldest_attempt_aborts_a_younger_holder_however_long_its_call_has_lasted()
    {
        var far = stage.Join();
        far.Distance = 300;
        Ask[] creates = [.. Enumerable.Range(0, 900).Select(number => Create($"new{number}", ""))];
        var oldest = stage.Start(Call.List([.. creates, Patch("A")]), far);
        stage.Wait(Second);
        stage.Start(ReaderOfA with { Thinks = TimeSpan.FromHours(1) });

        stage.Simulation.Run(60 * Second, until: () => oldest.IsCompleted);

        Assert.Null(Stage.AnswerOf(oldest).Error);
    }

    private static Attempt AttemptAt(int second) =>
        new(
            new Tag((UInt128)second),
            new Priority(DateTimeOffset.UnixEpoch.AddSeconds(second), Tiebreak: 0),
            Number: 1
        );

    private void DeleteStatusRows()
    {
        foreach (var key in stage.Simulation.Rows.Keys.Where(key => key.Kind is RowKind.Status).ToList())
        {
            stage.Simulation.Rows.Remove(key);
        }
    }
}
