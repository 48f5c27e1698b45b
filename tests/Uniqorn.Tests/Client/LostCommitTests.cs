using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

/// <summary>A commit takes effect and its answer is lost. The function must not run again.</summary>
public sealed class LostCommitTests : IAsyncLifetime
{
    private readonly SleepyClock clock = new();
    private Embedded node = null!;
    private int runs;

    public async ValueTask InitializeAsync() =>
        await (node = await Embedded.StartAsync()).Db.DefineCounterAsync("stock", min: 0, initial: 5);

    public ValueTask DisposeAsync() => node.DisposeAsync();

    [Fact]
    public async Task A_read_that_was_left_running_does_not_make_the_attempt_count_as_lost()
    {
        var (users, committed, read) = (
            await node.Db.DefineUsersAsync(),
            new TaskCompletionSource(),
            Task.CompletedTask
        );
        await AssertUnknownAsync(
            async call =>
            {
                await (call is "read" ? committed.Task : Task.CompletedTask);
                if (call is "committed")
                {
                    committed.TrySetResult();
                    await Assert.ThrowsAsync<ConflictException>(() => read);
                }

                return call is not "abort";
            },
            tx => read = tx.Table(users).GetAsync("1")
        );
    }

    [Fact]
    public Task A_caller_that_slept_past_the_retention_time_does_not_take_a_forgotten_commit_for_an_abort() =>
        AssertUnknownAsync(
            async call =>
            {
                if (call is "committed")
                {
                    clock.Slept += TimeSpan.FromMinutes(3);
                    var statuses = node.Node.Engine.Statuses;
                    foreach (
                        var row in await node.Node.Engine.Rows.ScanAsync(
                            RowKey.StartOf(RowKind.Status),
                            RowKey.EndOf(RowKind.Status),
                            9
                        )
                    )
                    {
                        await statuses.DeleteAsync(
                            StatusRows.AttemptOf(row),
                            (await statuses.ReadAsync(StatusRows.AttemptOf(row)))!.Tag
                        );
                    }
                }

                return true;
            },
            _ => { }
        );

    private async Task AssertUnknownAsync(Func<string, Task<bool>> passesAsync, Action<Transaction> also)
    {
        var db = new UniqornClient(
            Embedded.Connect(
                node.Node.Boundary,
                clock,
                grain => new LosingNetwork(grain, passesAsync),
                locksAtOnce: true
            )
        );
        await Assert.ThrowsAsync<OutcomeUnknownException>(() =>
            db.TransactAsync(tx =>
            {
                runs++;
                also(tx);
                return tx.Counter("stock").DecrementAsync();
            })
        );
        Assert.Equal((1, 4), (runs, (await node.Db.Counter("stock").GetAsync()).Value));
    }

    private sealed class SleepyClock : TimeProvider
    {
        public TimeSpan Slept { get; set; }

        public override DateTimeOffset GetUtcNow() => base.GetUtcNow() + Slept;
    }

    private sealed class LosingNetwork(TransactionGrain grain, Func<string, Task<bool>> passesAsync)
        : TransactionRelay(grain)
    {
        public override async Task<TransactionResult?> CommitAsync(
            TransactionAttempt attempt,
            TransactionCommit commit,
            UnlockedRead[] seen,
            CancellationToken cancellationToken
        )
        {
            await base.CommitAsync(attempt, commit, seen, cancellationToken);
            await passesAsync("committed");
            throw new TimeoutException();
        }

        protected override async Task<T> DeliverAsync<T>(Func<Task<T>> callAsync) =>
            await passesAsync(
                typeof(T) == typeof(StoredRecord[]) ? "read"
                : typeof(T) == typeof(bool) ? "abort"
                : "other"
            )
                ? await callAsync()
                : throw new TimeoutException();
    }
}
