using Uniqorn.Tests.Exploration.Harness;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Transactions;

namespace Uniqorn.Tests.Client;

/// <summary>A first attempt, which reads without locks.</summary>
public sealed class UnlockedReadTests : IAsyncLifetime
{
    private readonly InlineEngine engine = new();
    private Table<User> users = null!;
    private int writes;
    private int runs;

    public async ValueTask InitializeAsync()
    {
        users = await engine.Db.DefineUsersAsync();
        await users.CreateAsync("ada", new User("a", Balance: 10));
        await users.CreateAsync("bob", new User("b", Balance: 20));
        engine.Store.Before = step => writes += step is WriteStep ? 1 : 0;
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Fact]
    public async Task A_transaction_that_only_reads_and_meets_no_rival_writes_nothing()
    {
        var sum = await TransactAsync(async table =>
        {
            var ada = await table.GetAsync("ada");
            var bob = await table.FindAsync("email", "b");
            Assert.Null(await table.GetAsync("nobody"));
            Assert.Equal([ada, bob], await table.GetManyAsync(["ada", "bob"]));
            return ada!.Value.Balance + bob!.Value.Balance;
        });

        Assert.Equal((30, 1, 0), (sum, runs, writes));
    }

    [Fact]
    public async Task A_list_of_gets_and_checks_writes_nothing()
    {
        RecordOperation[] list =
        [
            new(RecordOperationKind.Get, "users", "ada"),
            new(RecordOperationKind.Check, "users", "bob"),
        ];

        var result = await engine.Db.Connection.ExecuteAsync(list, [], null, default);
        var stale = await Assert.ThrowsAsync<StaleETagException>(() =>
            engine.Db.Connection.ExecuteAsync(
                [list[0], list[1] with { IfMatch = result.Records[0]!.ETag }],
                [],
                null,
                default
            )
        );

        Assert.Equal(["ada", null], result.Records.Select(record => record?.Id));
        Assert.Equal((1, 0), (stale.Operation, writes));
    }

    [Fact]
    public async Task A_read_never_shows_a_state_that_the_earlier_reads_do_not_belong_to()
    {
        List<int> sums = [];
        await TransactAsync(async table =>
        {
            var ada = await table.GetAsync("ada");
            await OnFirstRunAsync(() => engine.Db.TransactAsync(MoveAsync));
            var bob = await table.GetAsync("bob");
            sums.Add(ada!.Value.Balance + bob!.Value.Balance);
            return 0;
        });

        Assert.Equal([30], sums);
        Assert.Equal(2, runs);

        async Task MoveAsync(Transaction transaction)
        {
            await transaction.Table(users).PatchAsync("ada", new { Balance = 0 });
            await transaction.Table(users).PatchAsync("bob", new { Balance = 30 });
        }
    }

    [Fact]
    public async Task A_commit_loses_if_a_record_that_it_only_read_has_changed()
    {
        await TransactAsync(async table =>
        {
            var ada = await table.GetAsync("ada");
            await OnFirstRunAsync(() => users.PatchAsync("ada", new { Balance = 11 }));
            await table.PatchAsync("bob", new { ada!.Value.Balance });
            return 0;
        });

        Assert.Equal((11, 2), ((await users.GetAsync("bob"))!.Value.Balance, runs));
    }

    [Fact]
    public async Task A_create_after_a_miss_is_not_refused_for_a_record_that_came_in_between()
    {
        var balance = await TransactAsync(async table =>
        {
            if (await table.FindAsync("email", "e") is { } found)
            {
                return found.Value.Balance;
            }

            await OnFirstRunAsync(() => users.CreateAsync("eve", new User("e", Balance: 5)));
            await table.CreateAsync("mine", new User("e"));
            return 0;
        });

        Assert.Equal((5, 2), (balance, runs));
    }

    [Fact]
    public async Task Reads_that_run_side_by_side_each_get_their_own_record_or_error()
    {
        await using var silo = await Embedded.StartAsync();
        var shared = await silo.Db.DefineUsersAsync();
        string[] ids = [.. Enumerable.Range(0, 300).Select(number => $"{number}")];
        await Task.WhenAll(ids.Select(id => shared.CreateAsync(id, new User(id))));

        var found = await silo.Db.TransactAsync(async transaction =>
        {
            var table = transaction.Table(shared);
            var early = Array.ConvertAll(ids[..150], table.GetAsync);
            var wrong = table.GetAsync("");
            var late = Array.ConvertAll(ids[150..], table.GetAsync);
            await Assert.ThrowsAsync<InvalidRequestException>(() => wrong);
            return await Task.WhenAll([.. early, .. late]);
        });

        Assert.Equal(ids, found.Select(record => record!.Value.Email));
    }

    [Fact]
    public async Task A_function_may_block_on_a_read_that_shares_its_call_with_the_one_that_it_awaited()
    {
        await using var silo = await Embedded.StartAsync();
        var shared = await silo.Db.DefineUsersAsync();
        await shared.CreateAsync("ada", new User("a"));

        for (var round = 0; round < 50; round++)
        {
            Assert.True(await Task.Run(() => silo.Db.TransactAsync(AwaitTwoAndBlockAsync)));
        }

        async Task<bool> AwaitTwoAndBlockAsync(Transaction transaction)
        {
            Task[] reads = [.. Enumerable.Repeat("ada", 3).Select(transaction.Table(shared).GetAsync)];
            await reads[0];
            await reads[1];
            return SpinWait.SpinUntil(() => reads[2].IsCompleted, TimeSpan.FromSeconds(30));
        }
    }

    [Fact]
    public async Task A_read_that_fails_at_once_does_not_resume_the_function_ahead_of_the_answer_before_it()
    {
        var firstLook = new TaskCompletionSource<StoredRecord?[]?>();
        var lookCount = 0;
        var looks = new Looks((_, _) => LookAsync());

        // The second read waits for the first one's look, which loses the attempt.
        var hasFirstAnswer = await Task.Run(() =>
        {
            var first = looks.TryAsync([new TransactionRead("users", "ada")]);
            var second = looks.TryAsync([new TransactionRead("users", "bob")]);
            var function = AwaitOneAndBlockAsync(awaited: second, blockedOn: first);
            firstLook.SetException(new ConflictException("Lost."));
            return function;
        });

        Assert.True(hasFirstAnswer);

        Task<StoredRecord?[]?> LookAsync()
        {
            lookCount++;
            return lookCount == 1
                ? firstLook.Task
                : Task.FromException<StoredRecord?[]?>(new ConflictException("Over."));
        }

        static async Task<bool> AwaitOneAndBlockAsync(Task awaited, Task blockedOn)
        {
            await Task.WhenAny(awaited);
            return SpinWait.SpinUntil(() => blockedOn.IsCompleted, TimeSpan.FromSeconds(30));
        }
    }

    [Fact]
    public async Task A_late_status_row_that_fails_ends_the_attempt_and_not_each_of_its_later_reads()
    {
        var hasFailed = false;
        engine.Store.Before = FailFirstWrite;

        var balance = await TransactAsync(async table =>
        {
            var ada = await table.UpdateAsync("ada", user => user with { Balance = 11 });
            return ada.Balance;
        });

        Assert.Equal((11, 2), (balance, runs));

        void FailFirstWrite(Step step)
        {
            if (step is WriteStep && !hasFailed)
            {
                hasFailed = true;
                throw Uniqorn.Protocol.Calls.Failure.Unavailable("The shard is down.");
            }
        }
    }

    [Fact]
    public async Task A_long_row_of_reads_turns_to_locks_and_so_does_not_read_everything_again_each_time()
    {
        const int Count = 1000;
        for (var number = 0; number < Count; number++)
        {
            await users.CreateAsync($"{number}", new User(null));
        }

        var calls = 0;
        engine.Store.Before = _ => calls++;
        await TransactAsync(async table =>
        {
            for (var number = 0; number < Count; number++)
            {
                Assert.NotNull(await table.GetAsync($"{number}"));
            }

            return 0;
        });

        Assert.Equal(1, runs);
        Assert.InRange(calls, Count, 20 * Count);
    }

    [Fact]
    public async Task What_was_only_read_does_not_count_towards_the_size_of_the_commit()
    {
        string[] ids = [.. Enumerable.Range(0, 9).Select(number => $"{number}")];
        var large = new User(null, Note: new string('x', 1_000_000));
        await Task.WhenAll(ids.Select(id => users.CreateAsync(id, large)));

        await TransactAsync(async table =>
        {
            foreach (var record in await table.GetManyAsync(ids))
            {
                await table.CreateAsync($"copy of {record!.Id}", record.Value);
            }

            return 0;
        });

        Assert.Equal(1, runs);
    }

    [Fact]
    public async Task A_repeat_whose_function_fails_because_the_first_run_has_just_committed_gets_that_result()
    {
        var result = await engine.Db.TransactAsync<int>(
            async _ =>
            {
                runs++;
                await OnFirstRunAsync(() => engine.Db.TransactAsync(_ => Task.FromResult(7), "key"));
                throw new InvalidOperationException("Sold out.");
            },
            "key"
        );

        Assert.Equal((7, 1), (result, runs));
    }

    private Task<int> TransactAsync(Func<TransactionTable<User>, Task<int>> function) =>
        engine.Db.TransactAsync(transaction =>
        {
            runs++;
            return function(transaction.Table(users));
        });

    /// <summary>Makes a rival's call, which knows nothing of the transaction around it.</summary>
    private async Task OnFirstRunAsync(Func<Task> rivalAsync)
    {
        if (runs > 1)
        {
            return;
        }

        Task rival;
        using (ExecutionContext.SuppressFlow())
        {
            rival = Task.Run(rivalAsync);
        }

        await rival;
    }
}
