using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Transactions;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Transactions;

namespace Uniqorn.Tests.Protocol.Transactions;

/// <summary>T3, in virtual time: the same seed gives both kinds of caller the same writers and delays.</summary>
public sealed class StarvationTests(ITestOutputHelper output)
{
    private static readonly string[] Hot = [.. Enumerable.Range(0, 50).Select(number => $"{number}")];
    private static readonly TimeSpan Thinking = TimeSpan.FromMilliseconds(10);

    [Theory, InlineData(1), InlineData(2), InlineData(3)]
    [Trait("Suite", "Long")]
    public void A_slow_transaction_commits_among_32_fast_writers_where_optimistic_retry_starves(int seed)
    {
        var (locking, lockingTries) = Race(seed, (simulation, slow, tried) => slow.TransactAsync(
                async session =>
                {
                    tried();
                    foreach (var id in Hot)
                    {
                        await session.ReadAsync([new TransactionRead("t", id)]);
                        await simulation.DelayAsync(Thinking);
                    }

                    session.Add(Write(RecordOperationKind.Create, "sum"));
                    return default;
                },
                null,
                default
            ));
        var (optimistic, optimisticTries) = Race(seed, RetryOptimisticallyAsync);

        output.WriteLine($"With locks: attempt {lockingTries} committed. Optimistic: {optimisticTries} tries in 5 s.");
        Assert.True(locking.IsCompletedSuccessfully);
        Assert.False(optimistic.IsCompleted);
        Assert.True(optimisticTries > 5);
    }

    [Theory, InlineData(true), InlineData(false)]
    public void A_dead_callers_locks_hold_others_up_for_less_than_three_seconds(bool inTransaction)
    {
        var simulation = Start(1);
        var dead = simulation.Join("dead");
        Hold(simulation, dead, TimeSpan.FromDays(1));
        simulation.Run(TimeSpan.FromSeconds(10));
        var other = simulation.Join("other").Connection;
        var write = simulation.Start(() => WriteUntilDoneAsync(other, inTransaction));

        // While its heartbeats come, the older transaction keeps its lock for as long as it likes.
        simulation.Run(TimeSpan.FromSeconds(30));
        Assert.False(write.IsCompleted);

        dead.IsDead = true;
        simulation.Run(TimeSpan.FromSeconds(3));
        Assert.True(write.IsCompletedSuccessfully);
    }

    [Fact]
    public void A_single_record_read_does_not_wait_for_a_lock()
    {
        var simulation = Start(1);
        Hold(simulation, simulation.Join("holder"), TimeSpan.FromDays(1));
        simulation.Run(TimeSpan.FromSeconds(1));
        var read = simulation.Start(() => simulation.Join("reader").Connection.GetAsync("t", "0", default));
        simulation.Run(TimeSpan.FromMilliseconds(2));
        Assert.True(read.IsCompletedSuccessfully);
    }

    [Fact]
    public void Only_a_transaction_that_has_failed_twice_blocks_and_then_younger_readers_wait_behind_it()
    {
        var simulation = Start(1);
        List<int> blockers = [];
        simulation.Apply = (_, step) =>
        {
            if (step.Write.IsAppend)
            {
                var block = Block.ReadAppended(new RowReader(step.Write.Next!.Body))[0];
                blockers.Add(block.Attempt.Number);
            }

            return step.Execute(simulation.Rows);
        };
        Hold(simulation, simulation.Join("oldest", locksAtOnce: true), TimeSpan.FromSeconds(25), forUpdate: false);
        var writer = simulation.Start(
            () => WriteUntilDoneAsync(simulation.Join("writer").Connection, inTransaction: true),
            TimeSpan.FromSeconds(1)
        );
        var reader = simulation.Start(
            () =>
                simulation
                    .Join("reader", locksAtOnce: true)
                    .Connection.ExecuteAsync([new(RecordOperationKind.Get, "t", "0")], [], null, default),
            TimeSpan.FromSeconds(23)
        );

        simulation.Run(TimeSpan.FromSeconds(24));
        Assert.Equal([3], blockers);
        Assert.False(reader.IsCompleted);
        simulation.Run(TimeSpan.FromSeconds(2), until: () => reader.IsCompleted);
        Assert.True(writer.IsCompletedSuccessfully && reader.IsCompletedSuccessfully);
    }

    [Fact]
    public async Task Patience_grows_until_even_a_caller_without_heartbeats_gets_through()
    {
        var simulation = Start(1);
        var (slow, rival) = (simulation.Join("slow").Engine.Transactions, simulation.Join("rival").Connection);
        var committedAt = simulation.Start(async () =>
        {
            for (Attempt? attempt = null; ; )
            {
                attempt = await slow.BeginAsync(attempt);
                await slow.ReadAsync(attempt, [new ReadById(new RecordAddress("t", "0"))], [], default);
                _ = WriteUntilDoneAsync(rival, inTransaction: true);
                await simulation.DelayAsync(TimeSpan.FromSeconds(2.55));
                if (await slow.BeatAsync(attempt))
                {
                    return attempt.Number;
                }
            }
        });
        simulation.Run(TimeSpan.FromMinutes(1), until: () => committedAt.IsCompleted);
        Assert.Equal(7, committedAt.IsCompletedSuccessfully ? await committedAt : 0);
    }

    private static RecordOperation Write(RecordOperationKind kind, string id) => new(kind, "t", id, "{}".Utf8());

    private static Simulation Start(int seed)
    {
        var simulation = new Simulation(seed);
        var loader = simulation.Join("loader").Connection;
        simulation.Start(() =>
            Task.WhenAll(Hot.Select(id => loader.WriteAsync(Write(RecordOperationKind.Create, id), null, default)))
        );
        simulation.Run(TimeSpan.FromSeconds(1));
        return simulation;
    }

    private static void Hold(Simulation simulation, Party holder, TimeSpan time, bool forUpdate = true) =>
        simulation.Start(() =>
            holder.Connection.TransactAsync(
                async session =>
                {
                    await session.ReadAsync([new TransactionRead("t", "0", ForUpdate: forUpdate)]);
                    await simulation.DelayAsync(time);
                    return default;
                },
                null,
                default
            )
        );

    private static async Task<bool> WriteUntilDoneAsync(Connection connection, bool inTransaction, string id = "0")
    {
        while (true)
        {
            try
            {
                await (
                    inTransaction
                        ? connection.TransactAsync(ReadAndWriteAsync, null, default)
                        : (Task)connection.WriteAsync(Write(RecordOperationKind.Replace, id), null, default)
                );
                return true;
            }
            catch (ConflictException) when (!inTransaction)
            {
                // A single-record call leaves the retry to its caller.
            }
        }

        async Task<ReadOnlyMemory<byte>> ReadAndWriteAsync(AttemptSession session)
        {
            await session.ReadAsync([new TransactionRead("t", id, ForUpdate: true)]);
            session.Add(Write(RecordOperationKind.Replace, id));
            return default;
        }
    }

    private static (Task Slow, int Tries) Race(int seed, Func<Simulation, Connection, Action, Task> slowAsync)
    {
        var (simulation, tries) = (Start(seed), 0);
        foreach (var writer in Enumerable.Range(0, 32))
        {
            var (connection, random) = (simulation.Join($"w{writer}").Connection, new Random((seed * 100) + writer));
            simulation.Start(async () =>
            {
                while (
                    await WriteUntilDoneAsync(connection, inTransaction: writer % 2 == 0, Hot[random.Next(Hot.Length)])
                )
                {
                    // The next write follows at once.
                }

                return true;
            });
        }

        var slow = simulation
            .Start(
                () => Task.FromResult(slowAsync(simulation, simulation.Join("slow").Connection, () => tries++)),
                TimeSpan.FromMilliseconds(200)
            )
            .Unwrap();
        simulation.Run(TimeSpan.FromSeconds(5), until: () => slow.IsCompleted);
        return (slow, tries);
    }

    /// <summary>Reads without locks, then commits if nothing has changed.</summary>
    private static async Task RetryOptimisticallyAsync(Simulation simulation, Connection slow, Action tried)
    {
        while (true)
        {
            tried();
            List<RecordOperation> checks = [];
            foreach (var id in Hot)
            {
                checks.Add(
                    new RecordOperation(
                        RecordOperationKind.Check,
                        "t",
                        id,
                        IfMatch: (await slow.GetAsync("t", id, default))!.ETag
                    )
                );
                await simulation.DelayAsync(Thinking);
            }

            try
            {
                await slow.ExecuteAsync([.. checks, Write(RecordOperationKind.Create, "sum")], [], null, default);
                return;
            }
            catch (StaleETagException)
            {
                // Start over.
            }
        }
    }
}
