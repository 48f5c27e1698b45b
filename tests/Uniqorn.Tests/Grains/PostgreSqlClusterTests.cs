using Uniqorn.Tests.Fixtures;
using static Uniqorn.Tests.Fixtures.Shorthand;

namespace Uniqorn.Tests.Grains;

/// <summary>Two silos over real PostgreSQL shards.</summary>
public sealed class PostgreSqlClusterTests
{
    [Fact]
    public async Task Two_clients_that_insert_the_same_thousand_emails_leave_exactly_a_thousand_records()
    {
        await using var silos = await TwoSilos.OnPostgreSqlAsync();
        var users = await silos.Db.DefineUsersAsync();
        string[] emails = [.. Enumerable.Range(0, 1000).Select(number => $"user{number}@example.com")];
        Table<User>[] clients = [silos.Inside(0).Table<User>("users"), silos.Inside(1).Table<User>("users")];

        var winners = await Task.WhenAll(
            emails.Select(email =>
                Task.WhenAll(
                    clients.Select(
                        (client, number) =>
                            PastConflictsAsync(async () =>
                            {
                                try
                                {
                                    return (await client.CreateAsync($"{number}-{email}", new User(email))).Id;
                                }
                                catch (DuplicateKeyException)
                                {
                                    return null;
                                }
                            })
                    )
                )
            )
        );

        Assert.Equal(1000, await users.ReadAllAsync().CountAsync());
        var found = await Task.WhenAll(emails.Select(email => users.FindAsync("email", email)));
        Assert.Equal(winners.Select(pair => Assert.Single(pair.OfType<string>())), found.Select(record => record!.Id));
    }

    [Fact]
    public async Task A_hundred_concurrent_increments_all_commit_and_give_a_hundred()
    {
        await using var silos = await TwoSilos.OnPostgreSqlAsync();
        var users = await silos.Db.DefineUsersAsync();
        await users.CreateAsync("ada", new User(null));
        var seen = await Task.WhenAll(
            Enumerable
                .Range(0, 100)
                .Select(_ =>
                    silos.Db.TransactAsync(async transaction =>
                    {
                        var balance = (await transaction.Table(users).GetAsync("ada"))!.Value.Balance;
                        await transaction.Table(users).PatchAsync("ada", new { Balance = balance + 1 });
                        return balance;
                    })
                )
        );
        Assert.Equal(Enumerable.Range(0, 100), seen.Order());
        Assert.Equal(100, (await users.GetAsync("ada"))!.Value.Balance);
    }

    [Fact]
    public async Task Opposing_transfers_keep_the_total_with_callers_abandoned_in_mid_flight()
    {
        await using var silos = await TwoSilos.OnPostgreSqlAsync();
        var users = await silos.Db.DefineUsersAsync();
        string[] ids = ["0", "1", "2", "3"];
        await Task.WhenAll(ids.Select(id => users.CreateAsync(id, new User(null, Balance: 100))));

        await Task.WhenAll(
            Enumerable
                .Range(0, 16)
                .Select(async caller =>
                {
                    var random = new Random(caller);
                    for (var round = 0; round < 15; round++)
                    {
                        var (from, to, amount) = (
                            ids[(caller + round) % 4],
                            ids[(caller + round + 1 + (caller % 2 * 2)) % 4],
                            random.Next(1000)
                        );
                        if (round == 7 && caller % 8 == 0)
                        {
                            // Takes its locks and is never heard from again.
                            var grain = silos.Cluster.Client.GetGrain<ITransactionGrain>(caller);
                            await Xunit.Record.ExceptionAsync(async () =>
                                await grain.ReadAsync(
                                    await grain.BeginAsync(null),
                                    [new("users", from, ForUpdate: true), new("users", to)],
                                    [],
                                    default
                                )
                            );
                        }

                        using var stop = new CancellationTokenSource(
                            round % 3 == 0 ? random.Next(20) : Timeout.Infinite
                        );
                        var error = await Xunit.Record.ExceptionAsync(() =>
                            silos.Db.TransactAsync(
                                transaction => TransferAsync(transaction.Table(users), from, to, amount),
                                null,
                                stop.Token
                            )
                        );
                        Assert.True(
                            error is null || (stop.IsCancellationRequested && error is OperationCanceledException),
                            $"{error}"
                        );
                        Assert.Equal(
                            400,
                            await silos.Db.TransactAsync(async transaction =>
                                (await transaction.Table(users).GetManyAsync(ids)).Sum(user => user!.Value.Balance)
                            )
                        );
                    }
                })
        );
        Assert.Contains(await users.ReadAllAsync().ToListAsync(), user => user.Value.Balance != 100);

        static async Task TransferAsync(TransactionTable<User> table, string from, string to, int amount)
        {
            await table.PatchAsync(from, new { Balance = (await table.GetAsync(from))!.Value.Balance - amount });
            await table.PatchAsync(to, new { Balance = (await table.GetAsync(to))!.Value.Balance + amount });
        }
    }

    [Fact]
    public async Task While_two_users_swap_emails_a_rival_always_gets_a_duplicate_and_a_reader_always_finds_both()
    {
        await using var silos = await TwoSilos.OnPostgreSqlAsync();
        var users = await silos.Db.DefineUsersAsync();
        string[] emails = ["a@example.com", "b@example.com"];
        await users.CreateAsync("ada", new User(emails[0]));
        await users.CreateAsync("bob", new User(emails[1]));

        var swapping = Task.Run(async () =>
        {
            for (var swap = 1; swap <= 101; swap++)
            {
                await silos
                    .Inside(0)
                    .TransactAsync(transaction =>
                        Task.WhenAll(
                            transaction.Table(users).ReplaceAsync("ada", new User(emails[swap % 2])),
                            transaction.Table(users).ReplaceAsync("bob", new User(emails[(swap + 1) % 2]))
                        )
                    );
            }
        });
        await Task.WhenAll(
            swapping,
            WhileSwappingAsync(() =>
                Assert.ThrowsAsync<DuplicateKeyException>(() =>
                    silos.Inside(1).Table<User>("users").CreateAsync("eve", new User(emails[0]))
                )
            ),
            WhileSwappingAsync(async () =>
                Assert.All(await Task.WhenAll(emails.Select(email => users.FindAsync("email", email))), Assert.NotNull)
            )
        );
        Assert.Equal("bob", (await users.FindAsync("email", emails[0]))!.Id);

        async Task WhileSwappingAsync(Func<Task> check)
        {
            do
            {
                await check();
            } while (!swapping.IsCompleted);
        }
    }

    [Fact]
    public async Task A_slow_transaction_over_50_hot_records_commits_among_32_fast_writers()
    {
        await using var silos = await TwoSilos.OnPostgreSqlAsync();
        var users = await silos.Db.DefineUsersAsync();
        await Task.WhenAll(Enumerable.Range(0, 50).Select(number => users.CreateAsync($"{number}", new User(null))));
        var (writes, busy, done) = (0, new TaskCompletionSource(), false);
        var writers = Task.WhenAll(
            Enumerable
                .Range(0, 32)
                .Select(async writer =>
                {
                    while (!Volatile.Read(ref done))
                    {
                        var (id, change) = ($"{Random.Shared.Next(50)}", new { Balance = writer });
                        await (
                            writer % 2 == 0
                                ? silos.Db.TransactAsync(transaction => transaction.Table(users).PatchAsync(id, change))
                                : PastConflictsAsync(() => users.PatchAsync(id, change))
                        );
                        _ = Interlocked.Increment(ref writes) == 200 && busy.TrySetResult();
                    }
                })
        );

        await Task.WhenAny(busy.Task, writers);
        await silos.Db.TransactAsync(async transaction =>
        {
            for (var number = 0; number < 50; number++)
            {
                await transaction.Table(users).GetAsync($"{number}");
                await Task.Delay(10);
            }

            await transaction.Table(users).CreateAsync("sum", new User(null));
        });
        Volatile.Write(ref done, true);
        await writers;
        Assert.NotNull(await users.GetAsync("sum"));
    }

    [Fact]
    public async Task An_attempt_outlives_the_silo_that_served_its_last_call()
    {
        await using var silos = await TwoSilos.OnPostgreSqlAsync();
        var users = await silos.Inside(0).DefineUsersAsync();
        await users.CreateAsync("ada", new User(null));
        var (first, second) = (GrainIn(1), GrainIn(0));
        var attempt = await first.BeginAsync(null);
        TransactionRead[] reads = [new("users", "ada")];
        await first.ReadAsync(attempt, reads, [], default);

        await silos.Cluster.KillSiloAsync(silos.Cluster.Silos[1]);
        var commit = new TransactionCommit(
            [new(RecordOperationKind.Patch, "users", "ada", """{"balance": 5}""".Utf8())],
            reads
        );
        Assert.NotNull(await second.CommitAsync(attempt, commit, default));
        Assert.Null(await second.CommitAsync(attempt, commit, default));
        Assert.Equal(5, (await users.GetAsync("ada"))!.Value.Balance);

        ITransactionGrain GrainIn(int silo) =>
            (
                (IGrainFactory)silos.Cluster.Silos[silo].ServiceProvider.GetService(typeof(IGrainFactory))!
            ).GetGrain<ITransactionGrain>(0);
    }
}
