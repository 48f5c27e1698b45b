using Uniqorn.Tests.Fixtures;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Client;

/// <summary>Dropping a table and deleting a counter, on two silos under load.</summary>
public sealed class RemovalTests(InMemoryCluster cluster) : IClassFixture<InMemoryCluster>
{
    private readonly UniqornClient db = cluster.Silos.Db;
    private readonly string name = Guid.NewGuid().ToString();

    [Fact]
    public async Task A_table_is_gone_on_both_silos_at_once_and_its_successor_is_empty()
    {
        var users = await db.DefineUsersAsync(name);
        var written = 0;
        var writers = Task.WhenAll(Enumerable.Range(0, 4).Select(WriteUntilGoneAsync));
        await Machine.WaitUntilAsync(() => Task.FromResult(Volatile.Read(ref written) > 40), "records are written");

        await users.DropAsync();
        await Assert.ThrowsAsync<NotFoundException>(() => cluster.Silos.Inside(0).Table<User>(name).GetAsync("0.0"));
        await Assert.ThrowsAsync<NotFoundException>(() => cluster.Silos.Inside(1).Table<User>(name).GetAsync("0.0"));
        await Assert.ThrowsAsync<NotFoundException>(() => users.DropAsync());
        await writers;

        await Machine.WaitUntilAsync(TryDefineAsync, "the name is free");
        Assert.Empty((await users.ListAsync()).Items);
        await users.CreateAsync("0.1", new User("0.0"));

        async Task WriteUntilGoneAsync(int writer)
        {
            for (var turn = 0; ; turn++)
            {
                var id = $"{writer}.{turn}";
                try
                {
                    await users.CreateAsync(id, new User(id), idempotencyKey: writer % 2 == 0 ? null : name + id);
                }
                catch (NotFoundException)
                {
                    return;
                }

                Interlocked.Increment(ref written);
            }
        }

        async Task<bool> TryDefineAsync()
        {
            var defining = db.DefineUsersAsync(name);
            await defining.EndedAsync();
            return defining.Exception?.InnerException is not UnavailableException;
        }
    }

    [Fact]
    public async Task A_counter_that_is_deleted_under_load_comes_back_with_other_settings_and_nothing_of_the_old()
    {
        var counter = await db.DefineCounterAsync(name, min: 0, initial: 1_000_000);
        Func<Task>[] ways =
        [
            () => counter.DecrementAsync(),
            () => db.Counter(name, CounterAccess.Direct).DecrementAsync(),
            () => db.TransactAsync(tx => tx.Counter(name).DecrementAsync()),
        ];
        var buyers = Task.WhenAll(ways.Select(BuyUntilGoneAsync));
        await Machine.WaitUntilAsync(async () => (await counter.GetAsync()).Value < 999_950, "the counter moves");

        await counter.DeleteAsync();
        await buyers;
        await Assert.ThrowsAsync<NotFoundException>(() => counter.DeleteAsync());
        Assert.DoesNotContain(await db.Connection.ListCountersAsync(1000, null, default), state => state.Name == name);

        await db.DefineCounterAsync(name, max: 5);
        Assert.Equal(1, await counter.IncrementAsync());

        static async Task BuyUntilGoneAsync(Func<Task> buyAsync)
        {
            while (await Xunit.Record.ExceptionAsync(buyAsync) is null or ConflictException) { }

            await Assert.ThrowsAsync<NotFoundException>(buyAsync);
        }
    }
}
