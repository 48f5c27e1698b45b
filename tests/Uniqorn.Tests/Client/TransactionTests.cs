using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

public sealed class TransactionTests(InMemoryCluster cluster) : IClassFixture<InMemoryCluster>, IAsyncLifetime
{
    private readonly UniqornClient db = cluster.Silos.Db;
    private Table<User> users = null!;

    public async ValueTask InitializeAsync()
    {
        users = await db.DefineUsersAsync(Guid.NewGuid().ToString());
        await users.CreateAsync("ada", new User("a@example.com", Balance: 10));
        await users.CreateAsync("bob", new User("b@example.com", Balance: 20));
    }

    public ValueTask DisposeAsync() => ValueTask.CompletedTask;

    [Fact]
    public async Task A_transaction_reads_its_own_writes_and_returns_a_value()
    {
        var eTag = await db.TransactAsync(async transaction =>
        {
            var table = transaction.Table(users);
            await table.PatchAsync("ada", new { Email = "c@example.com" });
            await table.DeleteAsync("bob");
            await table.CreateAsync("eve", new User("b@example.com"));
            Assert.Null(await table.FindAsync("email", "a@example.com"));
            Assert.Equal("eve", (await table.FindAsync("email", "B@example.com"))!.Id);
            Assert.Equal(
                [new User("c@example.com", Balance: 10), null, null],
                (await table.GetManyAsync(["ada", "bob", "zed"])).Select(record => record?.Value)
            );
            Assert.Equal("a@example.com", (await users.GetAsync("ada"))!.Value.Email);
            return (await table.GetAsync("eve"))!.ETag;
        });
        Assert.Equal(
            new Record<User>("eve", eTag, new User("b@example.com")),
            await users.FindAsync("email", "b@example.com")
        );
        Assert.Null(await users.GetAsync("bob"));
    }

    [Fact]
    public async Task Creating_keys_10_10_and_20_stores_nothing()
    {
        await Assert.ThrowsAsync<DuplicateKeyException>(() =>
            db.TransactAsync(transaction =>
                Task.WhenAll(
                    new[] { "10", "10", "20" }.Select(
                        (phone, number) => transaction.Table(users).CreateAsync($"{number}", new User(null, phone))
                    )
                )
            )
        );
        Assert.Equal(["ada", "bob"], (await users.ListAsync()).Items.Select(item => item.Id));
        await users.CreateAsync("0", new User(null, "20"));
        await users.CreateAsync("1", new User(null, "10"));
    }

    [Fact]
    public async Task Failing_transactions_store_nothing_and_never_spoil_the_next()
    {
        (Type Error, Func<TransactionTable<User>, Task> Fail)[] failures =
        [
            (typeof(FormatException), _ => throw new FormatException()),
            (typeof(ConflictException), _ => throw new ConflictException("From some other call.")),
            (typeof(AlreadyExistsException), table => table.CreateAsync("bob", new User(null))),
            (typeof(NotFoundException), table => table.DeleteAsync("zed")),
            (typeof(StaleETagException), table => table.DeleteAsync("bob", "\"old\"")),
            (typeof(DuplicateKeyException), table => table.CreateAsync("eve", new User("b@example.com"))),
            (typeof(InvalidRequestException), table => table.CreateAsync("", new User(null))),
            (typeof(NotFoundException), table => table.FindAsync("no such key", 1)),
            (typeof(TooLargeException), table =>
                table.GetManyAsync(Enumerable.Range(0, 1000).Select(number => $"{number}"))
            ),
            (typeof(TooLargeException), table =>
                Task.WhenAll(
                    Enumerable
                        .Range(0, 17)
                        .Select(number =>
                            table.CreateAsync($"{number}", new User(null, Note: new string('1', 1_000_000)))
                        )
                )
            ),
        ];
        foreach (var (round, (error, fail)) in failures.Index())
        {
            await Assert.ThrowsAsync(error, () => db.TransactAsync(async transaction =>
                {
                    await transaction.Table(users).GetAsync("ada");
                    await transaction.Table(users).PatchAsync("ada", new { Balance = -1 });
                    await fail(transaction.Table(users));
                }));

            // A single-record write would meet any lock that was left, and give up.
            Assert.Equal(10 + round, (await users.GetAsync("ada"))!.Value.Balance);
            await users.PatchAsync("ada", new { Balance = 11 + round });
            await db.TransactAsync(transaction => transaction.Table(users).PatchAsync("bob", new { Balance = round }));
        }
    }

    [Fact]
    public async Task A_transaction_may_have_a_thousand_operations()
    {
        await db.TransactAsync(transaction =>
            Task.WhenAll(
                Enumerable
                    .Range(0, 1000)
                    .Select(number => transaction.Table(users).CreateAsync($"{number}", new User($"{number}")))
            )
        );
        Assert.Equal(1002, await users.ReadAllAsync().CountAsync());
    }

    [Fact]
    public async Task Cancelling_rolls_back_a_function_that_hangs_and_ends_a_wait_for_its_lock()
    {
        using CancellationTokenSource holderStop = new(),
            waiterStop = new();
        TaskCompletionSource holding = new(),
            waiting = new();
        var holder = db.TransactAsync(
            async transaction =>
            {
                await transaction.Table(users).UpdateAsync("ada", ada => ada with { Balance = 0 });
                holding.TrySetResult();
                await new TaskCompletionSource().Task;
            },
            cancellationToken: holderStop.Token
        );
        await holding.Task;
        await Assert.ThrowsAsync<ConflictException>(() => users.DeleteAsync("ada"));

        var waiter = db.TransactAsync(
            transaction => Task.WhenAll(transaction.Table(users).DeleteAsync("ada"), Task.Run(waiting.TrySetResult)),
            cancellationToken: waiterStop.Token
        );
        await waiting.Task;
        await waiterStop.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => waiter);
        await holderStop.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => holder);
        Assert.Equal(10, (await users.PatchAsync("ada", new { Phone = "1" })).Value.Balance);
    }

    [Fact]
    public async Task The_function_runs_again_after_a_conflict_even_if_it_swallows_the_exception()
    {
        TaskCompletionSource olderBegan = new(),
            youngerRead = new();
        var older = db.TransactAsync(async transaction =>
        {
            olderBegan.TrySetResult();
            await youngerRead.Task;
            await transaction.Table(users).PatchAsync("ada", new { Balance = 99 });
        });
        await olderBegan.Task;
        List<int> seen = [];
        await db.TransactAsync(async transaction =>
        {
            var balance = (await transaction.Table(users).GetAsync("ada"))!.Value.Balance;
            seen.Add(balance);
            youngerRead.TrySetResult();
            await older;
            await Xunit.Record.ExceptionAsync(() => transaction.Table(users).GetAsync("bob"));
            await transaction.Table(users).PatchAsync("bob", new { Balance = balance });
        });
        Assert.Equal([10, 99], seen);
        Assert.Equal(99, (await users.GetAsync("bob"))!.Value.Balance);
    }

    [Fact]
    public async Task A_transaction_cannot_be_used_after_its_function()
    {
        var leaked = await db.TransactAsync(transaction => Task.FromResult(transaction.Table(users)));
        await Assert.ThrowsAsync<InvalidOperationException>(() => leaked.DeleteAsync("ada"));
    }

    [Fact]
    public async Task Concurrent_repeats_under_one_idempotency_key_take_effect_once_and_all_get_the_first_result()
    {
        var key = Guid.NewGuid().ToString();
        var results = await Task.WhenAll(
            Enumerable
                .Range(0, 12)
                .Select(number =>
                    (number % 3 == 2 ? db : cluster.Silos.Inside(number % 3)).TransactAsync(
                        async transaction =>
                        {
                            var ada = (await transaction.Table(users).GetAsync("ada"))!;
                            await transaction
                                .Table(users)
                                .ReplaceAsync("ada", ada.Value with { Balance = ada.Value.Balance + 1 });
                            return number;
                        },
                        key
                    )
                )
        );
        Assert.Single(results.Distinct());
        Assert.Equal(11, (await users.GetAsync("ada"))!.Value.Balance);
    }

    [Fact]
    public async Task Every_single_record_write_can_be_repeated_under_its_idempotency_key()
    {
        var key = Guid.NewGuid().ToString();
        var rounds = new Record<User>[2][];
        for (var round = 0; round < 2; round++)
        {
            rounds[round] =
            [
                await users.CreateAsync("eve", new User("e@example.com"), key + "create"),
                await users.ReplaceAsync("eve", new User("f@example.com"), idempotencyKey: key + "replace"),
                await users.PatchAsync("eve", new { Balance = 3 }, idempotencyKey: key + "patch"),
            ];
            await users.DeleteByKeyAsync("email", "f@example.com", idempotencyKey: key + "delete by key");
            await users.DeleteAsync("bob", idempotencyKey: key + "delete");
        }

        Assert.Equal(rounds[0], rounds[1]);
        Assert.Equal("ada", Assert.Single((await users.ListAsync()).Items).Id);
        Assert.True(
            (
                await Assert.ThrowsAsync<InvalidRequestException>(() =>
                    users.CreateAsync("eve", new User("other@example.com"), key + "create")
                )
            ).IdempotencyKeyReused
        );
    }

    [Fact]
    public async Task An_idempotency_key_is_free_again_after_its_retention()
    {
        await using var brief = await Embedded.StartAsync(
            new UniqornOptions { IdempotencyRetention = TimeSpan.FromTicks(1) }.UseInMemory()
        );
        Assert.Equal(1, await brief.Db.TransactAsync(_ => Task.FromResult(1), "key"));
        Assert.Equal(2, await brief.Db.TransactAsync(_ => Task.FromResult(2), "key"));
    }
}
