using Uniqorn.Protocol.Maintenance;
using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Grains;

public sealed class KeyBuildingTests
{
    [Fact]
    public async Task A_key_added_under_live_writes_is_violated_by_its_one_pair_and_ready_once_that_is_mended()
    {
        await using var silos = await TwoSilos.OnPostgreSqlAsync();
        var users = await silos.Db.DefineTableAsync<User>("users");
        await Task.WhenAll(
            Enumerable
                .Range(0, 2000)
                .Select(number =>
                    users.CreateAsync(
                        $"{number}",
                        new User(
                            number % 10 == 0 ? null
                            : number == 1777 ? "E7"
                            : $"e{number}"
                        )
                    )
                )
        );

        using var stop = new CancellationTokenSource();
        var writers = Task.WhenAll(
            Enumerable
                .Range(0, 8)
                .Select(writer =>
                    Task.Run(async () =>
                    {
                        var (own, round) = (silos.Inside(writer % 2).Table<User>("users"), 0);
                        for (; !stop.IsCancellationRequested; round++)
                        {
                            await Shorthand.PastConflictsAsync(() =>
                                own.CreateAsync(
                                    $"w{writer}.{round}",
                                    new User($"w{writer}.{round}"),
                                    round % 3 == 0 ? $"{Guid.NewGuid()}" : null
                                )
                            );
                            await Shorthand.PastConflictsAsync(() =>
                                own.PatchAsync(
                                    round % 2 == 0 ? "1777" : $"{Random.Shared.Next(2000)}",
                                    new { Balance = round }
                                )
                            );
                        }
                    })
                )
        );

        await silos.Db.DefineTableAsync<User>("users", table =>
            table.Unique("email", user => user.Email, KeyMatch.IgnoreCase)
        );
        Assert.Equal(KeyState.Violated, (await users.GetDefinitionAsync()).Keys.Single().State);
        Assert.Equal(["1777", "7"], Assert.Single(await users.ListViolationsAsync()).Ids.Order());

        await Shorthand.PastConflictsAsync(() => users.PatchAsync("1777", new { Email = "mended" }));
        await Machine.WaitUntilAsync(
            async () => (await users.GetDefinitionAsync()).Keys.Single().State is KeyState.Ready,
            "the key is ready"
        );
        await stop.CancelAsync();
        await writers;

        await Parallel.ForEachAsync(
            users.ReadAllAsync().Where(user => user.Value.Email is not null),
            new ParallelOptions { MaxDegreeOfParallelism = 64 },
            async (user, _) =>
                Assert.Equal(user, await users.FindAsync("email", user.Value.Email!, CancellationToken.None))
        );
    }

    [Fact]
    public async Task A_silo_that_has_not_heard_of_a_change_acts_on_it_all_the_same()
    {
        var shards = await Servers.NewShardsAsync(ShardProvider.InMemory, "d0", "d1");
        await using var admin = await Embedded.StartAsync(Embedded.Options(shards), "shared");
        var users = await admin.Db.DefineTableAsync<User>("users");
        await users.CreateAsync("a", new User("x"));
        await users.CreateAsync("b", new User("y"));

        Func<Table<User>, Task>[] clashes =
        [
            stale => stale.CreateAsync("c", new User("x")),
            stale => stale.CreateAsync("c", new User("x"), idempotencyKey: "create"),
            stale => stale.ReplaceAsync("b", new User("x")),
            stale => stale.PatchAsync("b", new { Email = "x" }, idempotencyKey: "patch"),
        ];
        foreach (var clash in clashes)
        {
            await AfterChangeAsync([], [KeyMatch.Exact], stale =>
                Assert.ThrowsAsync<DuplicateKeyException>(() => clash(stale))
            );
        }

        await AfterChangeAsync([], [KeyMatch.Exact], async stale =>
            Assert.Equal("a", (await stale.FindAsync("email", "x"))?.Id)
        );
        await AfterChangeAsync([KeyMatch.Exact], [KeyMatch.IgnoreCase], async stale =>
            Assert.Equal("a", (await stale.FindAsync("email", "X"))?.Id)
        );
        await AfterChangeAsync([KeyMatch.Exact], [], stale =>
            Assert.ThrowsAsync<NotFoundException>(() => stale.FindAsync("email", "x"))
        );
        await AfterChangeAsync([KeyMatch.Exact], [], stale => stale.CreateAsync("c", new User("x")));
        await admin.RunAsync(JobKind.Sweep);
        Assert.Equal("records 3", await admin.RunAsync(JobKind.Audit));

        async Task AfterChangeAsync(KeyMatch[] before, KeyMatch[] after, Func<Table<User>, Task> checkAsync)
        {
            await DefineAsync(admin, before);
            await admin.RunAsync(JobKind.Build);
            await using var stale = await Embedded.StartAsync(Embedded.Options(shards), "shared");
            await stale.Db.Table<User>("users").GetAsync("a");
            await DefineAsync(admin, after);
            await admin.RunAsync(JobKind.Build);
            await checkAsync(stale.Db.Table<User>("users"));
        }
    }

    [Fact]
    public async Task A_key_that_is_being_built_gives_no_false_miss_and_reports_a_value_that_it_cannot_use()
    {
        await using var node = await Embedded.StartAsync();
        var users = await node.Db.DefineTableAsync<object>("users");
        await users.CreateAsync("a", new { email = "x" });
        await users.CreateAsync("odd", new { email = new { nested = 1 } });
        await DefineAsync(node, [KeyMatch.Exact]);
        await Assert.ThrowsAsync<UnavailableException>(() => users.FindAsync("email", "x"));

        await node.RunAsync(JobKind.Build);
        Assert.Equal(["odd"], Assert.Single(await users.ListViolationsAsync()).Ids);
        await users.ReplaceAsync("odd", new { email = "y" });
        await node.RunAsync(JobKind.Mend);
        Assert.Equal(KeyState.Ready, (await users.GetDefinitionAsync()).Keys.Single().State);
    }

    [Fact]
    public async Task A_build_that_is_resumed_by_a_silo_with_an_older_definition_misses_no_record()
    {
        var shards = await Servers.NewShardsAsync(ShardProvider.InMemory, "d0");
        await using var first = await Embedded.StartAsync(Embedded.Options(shards), "shared");
        await using var heir = await Embedded.StartAsync(Embedded.Options(shards), "shared");
        var users = await heir.Db.DefineTableAsync<User>("users");
        await Task.WhenAll(users.CreateAsync("a", new User("x")), users.CreateAsync("b", new User("x")));
        await DefineAsync(first, [KeyMatch.Exact]);

        for (
            var job = await first.Node.StepAsync(new Job(JobKind.Build, 1000) { Table = "users" }, default);
            !job.IsDone;

        )
        {
            job = await heir.Node.StepAsync(job, default);
        }

        Assert.Equal(KeyState.Violated, (await users.GetDefinitionAsync()).Keys.Single().State);
    }

    [Fact]
    public async Task An_older_program_drops_no_key_and_changes_none()
    {
        await using var node = await Embedded.StartAsync();
        var users = await node.Db.DefineUsersAsync();
        await node.Db.DefineTableAsync<User>("users", table => table.Unique("phone", user => user.Phone));
        await Assert.ThrowsAsync<AlreadyExistsException>(() =>
            node.Db.DefineTableAsync<User>("users", table => table.Unique("email", user => user.Email))
        );
        Assert.Equal(["email", "phone"], (await users.GetDefinitionAsync()).Keys.Select(key => key.Name));

        await users.DropKeyAsync("email");
        Assert.Equal(["phone"], (await users.GetDefinitionAsync()).Keys.Select(key => key.Name));
    }

    private static Task<bool> DefineAsync(Embedded node, KeyMatch[] keys) =>
        node.Db.Connection.Tables.DefineAsync(
            new TableDefinition("users", [.. keys.Select(match => new KeyDefinition("email", ["email"], match))]),
            dropsKeys: true,
            dropsIndexes: false,
            default
        );
}
