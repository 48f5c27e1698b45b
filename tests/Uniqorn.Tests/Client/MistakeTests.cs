using Microsoft.Extensions.DependencyInjection;
using Orleans.Serialization;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

/// <summary>Ordinary C# either works, or is told what to write instead before anything is stored.</summary>
public sealed class MistakeTests(InMemoryCluster cluster) : IClassFixture<InMemoryCluster>
{
    private readonly UniqornClient db = cluster.Silos.Db;
    private readonly string name = Guid.NewGuid().ToString();

    [Theory, InlineData(false), InlineData(true)]
    public async Task A_tuple_comes_back_from_a_receipt(bool isGenerated)
    {
        var client = isGenerated ? new UniqornClient(db.Connection, GeneratedContracts.Default.Options) : db;
        await client.TransactAsync(_ => Task.CompletedTask, $"{name}-void");

        Assert.Equal(("a", 7), await client.TransactAsync(_ => Task.FromResult(("a", 7)), name));
        Assert.Equal(("a", 7), await client.TransactAsync(_ => Task.FromResult(("b", 8)), name));
        var other = await Assert.ThrowsAsync<InvalidRequestException>(() =>
            client.TransactAsync(_ => Task.FromResult(9), name)
        );
        Assert.True(other.IdempotencyKeyReused);
    }

    [Fact]
    public async Task A_result_that_would_not_come_back_whole_fails_before_the_commit()
    {
        var users = await db.DefineUsersAsync(name);
        await AssertRefusedAsync(new Door().Open());
        await AssertRefusedAsync<Profile>(new SmartProfile { Email = "a", Nickname = null });
        await AssertRefusedAsync<IComparable>("text");
        Assert.Null(await users.GetAsync("1"));

        Task AssertRefusedAsync<T>(T result) =>
            Assert.ThrowsAsync<InvalidRequestException>(() => db.TransactAsync(tx => CreateAsync(tx, result), name));

        async Task<T> CreateAsync<T>(Transaction tx, T result)
        {
            await tx.Table(users).CreateAsync("1", new User("a"));
            return result;
        }
    }

    [Fact]
    public async Task A_value_that_would_be_stored_empty_is_refused()
    {
        var pairs = await db.DefineTableAsync<List<(string, int)>>(name);
        var refusal = await Assert.ThrowsAsync<InvalidRequestException>(() => pairs.CreateAsync("1", [("a", 1)]));
        Assert.Contains("IncludeFields", refusal.Message, StringComparison.Ordinal);
    }

    [Fact]
    public async Task A_value_that_could_not_be_read_back_is_refused_before_it_is_stored()
    {
        var table = await db.DefineTableAsync<IComparable>(name);
        await Assert.ThrowsAsync<InvalidRequestException>(() => table.CreateAsync("1", "text"));
        await Assert.ThrowsAsync<InvalidRequestException>(() => table.UpsertAsync("1", "text"));
        Assert.Null(await table.GetAsync("1"));
    }

    [Fact]
    public async Task A_call_that_would_wait_for_the_transaction_around_it_is_refused_and_others_are_not()
    {
        var users = await db.DefineUsersAsync(name);
        await users.CreateAsync("1", new User("a"));
        var outlives = new TaskCompletionSource();
        Task later = Task.CompletedTask;
        await db.TransactAsync(async tx =>
        {
            await tx.Table(users).FindAsync("email", "a");
            await Assert.ThrowsAsync<InvalidOperationException>(() =>
                db.TransactAsync(inner => inner.Table(users).DeleteAsync("1"))
            );
            await Assert.ThrowsAsync<InvalidOperationException>(() => users.DeleteAsync("1"));
            await Assert.ThrowsAsync<InvalidOperationException>(() => users.UpdateAsync("1", user => user, name));
            await users.UpsertAsync("2", new User("b"), $"{name}-other");
            later = DeleteLaterAsync();
        });

        outlives.SetResult();
        await later;
        Assert.Null(await users.GetAsync("1"));

        async Task DeleteLaterAsync()
        {
            await outlives.Task;
            await db.TransactAsync(tx => tx.Table(users).DeleteAsync("1"));
        }
    }

    [Fact]
    public async Task An_error_names_its_table_or_counter_and_its_place_in_the_transaction()
    {
        var users = await db.DefineUsersAsync(name);
        await users.CreateAsync("taken", new User("taken"));
        await db.DefineCounterAsync($"{name}-full", min: 0, initial: 9);
        await db.DefineCounterAsync($"{name}-empty", min: 0);

        Assert.Equal(
            ("already-exists", name, null, 37),
            await FailAt37Async(tx => tx.Table(users).CreateAsync("taken", new User(null)))
        );
        Assert.Equal(
            ("duplicate-key", name, null, 37),
            await FailAt37Async(tx => tx.Table(users).CreateAsync("new", new User("taken")))
        );
        Assert.Equal(("invalid", name, null, 37), await FailAt37Async(tx => tx.Table(users).DeleteAsync("..")));
        Assert.Equal(
            ("not-found", "none", null, 37),
            await FailAt37Async(tx => tx.Table(db.Table<User>("none")).DeleteAsync("1"))
        );
        Assert.Equal(
            ("bound-reached", null, $"{name}-empty", 37),
            await FailAt37Async(tx => tx.Counter($"{name}-empty").DecrementAsync())
        );
        Assert.Equal(("not-found", null, "none", 37), await FailAt37Async(tx => tx.Counter("none").DecrementAsync()));
        Assert.Equal(("invalid", null, "none", 37), await FailAt37Async(tx => tx.Counter("none").DecrementAsync(0)));

        Assert.Equal(("not-found", name, null, null), await FailAsync(users.DeleteAsync("none")));
        Assert.Equal(("not-found", name, null, null), await FailAsync(users.DeleteAsync("none", idempotencyKey: name)));
        Assert.Equal(
            ("bound-reached", null, $"{name}-empty", null),
            await FailAsync(db.Counter($"{name}-empty").DecrementAsync())
        );

        Task<(string, string?, string?, int?)> FailAt37Async(Func<Transaction, Task> failAsync) =>
            FailAsync(
                db.TransactAsync(async tx =>
                {
                    await tx.Counter($"{name}-full").DecrementAsync();
                    await Task.WhenAll(
                        Enumerable.Range(1, 36).Select(id => tx.Table(users).CreateAsync($"{id}", new User(null)))
                    );
                    await failAsync(tx);
                    await tx.Table(users).CreateAsync("last", new User(null));
                })
            );

        static async Task<(string, string?, string?, int?)> FailAsync(Task call)
        {
            var error = await Assert.ThrowsAnyAsync<UniqornException>(() => call);
            return (error.Code, error.Table, error.Counter, error.Operation);
        }
    }

    [Fact]
    public void Orleans_can_send_and_copy_records_and_pages()
    {
        var services = cluster.Silos.Cluster.Client.ServiceProvider;
        var serializer = services.GetRequiredService<Serializer>();
        var page = new Page<string>(new[] { new Record<string>("1", "\"e\"", "a") { AwaitingRepair = true } }, "next");

        var sent = serializer.Deserialize<Page<string>>(serializer.SerializeToArray(page))!;
        var copied = services.GetRequiredService<DeepCopier>().Copy(page)!;
        Assert.Equal((page.Items[0], "next"), (sent.Items[0], sent.Cursor));
        Assert.Equal(page.Items, copied.Items);
    }

    private sealed class Door
    {
        public bool IsOpen { get; private set; }

        public Door Open()
        {
            IsOpen = true;
            return this;
        }
    }
}
