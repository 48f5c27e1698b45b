using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

/// <summary>Upserts, updates, new ids and listings, from a cluster client on two silos.</summary>
public sealed class WriteTests(InMemoryCluster cluster) : IClassFixture<InMemoryCluster>
{
    private readonly UniqornClient db = cluster.Silos.Db;
    private readonly string name = Guid.NewGuid().ToString();

    [Theory, InlineData(false), InlineData(true)]
    public async Task Of_a_hundred_upserts_of_one_new_id_exactly_one_creates(bool halfHaveKeys)
    {
        var users = await db.DefineUsersAsync(name);
        var upserts = await Task.WhenAll(Enumerable.Range(0, 100).Select(UpsertAsync));

        Assert.Single(upserts, upsert => upsert.Created);
        Assert.Contains(await users.GetAsync("1"), upserts.Select(upsert => upsert.Record));

        Task<(Record<User> Record, bool Created)> UpsertAsync(int number) =>
            users.UpsertAsync("1", new User($"{number}"), halfHaveKeys && number % 2 == 0 ? $"{name}{number}" : null);
    }

    [Fact]
    public async Task A_hundred_updates_that_each_add_one_give_a_hundred()
    {
        var users = await db.DefineUsersAsync(name);
        await users.CreateAsync("1", new User("a"));
        var updates = Enumerable
            .Range(0, 100)
            .Select(_ => users.UpdateAsync("1", user => user with { Balance = user.Balance + 1 }));

        var balances = (await Task.WhenAll(updates)).Select(record => record.Value.Balance);
        Assert.Equal(Enumerable.Range(1, 100), balances.Order());
        Assert.Equal(100, (await users.GetAsync("1"))?.Value.Balance);
    }

    [Fact]
    public async Task An_update_that_misses_or_throws_stores_nothing()
    {
        var users = await db.DefineUsersAsync(name);
        var created = await users.CreateAsync("1", new User("a"));

        await Assert.ThrowsAsync<NotFoundException>(() => users.UpdateAsync("2", user => user));
        await Assert.ThrowsAsync<NotFoundException>(() => users.UpdateAsync("2", user => user, idempotencyKey: name));
        await Assert.ThrowsAsync<FormatException>(() => users.UpdateAsync("1", _ => throw new FormatException()));
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.UpdateAsync("1", _ => null!));
        Assert.Equal([created, null], await users.GetManyAsync(["1", "2"]));
    }

    [Fact]
    public async Task Under_an_idempotency_key_a_repeat_gives_the_first_result()
    {
        var users = await db.DefineUsersAsync(name);
        var upserted = await users.UpsertAsync("1", new User("a"), $"{name}-upsert");
        var updated = await users.UpdateAsync("1", AddOne, $"{name}-update");
        var added = await users.AddAsync(new User("b"), $"{name}-add");

        Assert.Equal((upserted.Record, true), await users.UpsertAsync("1", new User("a"), $"{name}-upsert"));
        Assert.Equal(updated, await users.UpdateAsync("1", AddOne, $"{name}-update"));
        Assert.Equal(added, await users.AddAsync(new User("b"), $"{name}-add"));
        Assert.Equal(1, (await users.GetAsync("1"))?.Value.Balance);
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.UpdateAsync(added.Id, AddOne, $"{name}-update"));
    }

    [Fact]
    public async Task A_transaction_upserts_updates_and_adds()
    {
        var users = await db.DefineUsersAsync(name);
        await users.CreateAsync("1", new User("a"));
        var id = await db.TransactAsync(async tx =>
        {
            var table = tx.Table(users);
            await table.UpsertAsync("1", new User("b", Balance: 5));
            await table.UpsertAsync("2", new User("a"));
            await Task.WhenAll(table.UpdateAsync("1", AddOne), table.UpdateAsync("1", AddOne));
            return await table.AddAsync(new User("c"));
        });

        var stored = await users.GetManyAsync(["1", "2", id]);
        Assert.Equal([new User("b", Balance: 7), new User("a"), new User("c")], stored.Select(record => record?.Value));
    }

    [Fact]
    public async Task Ids_that_are_made_up_list_in_the_order_of_their_calls()
    {
        var numbers = await db.DefineTableAsync<int>(name);
        var added = await Task.WhenAll(Enumerable.Range(0, 300).Select(number => numbers.AddAsync(number)));

        Assert.Equal(7, Guid.Parse(added[0].Id).Version);
        Assert.Equal(added, await numbers.ReadAllAsync().ToArrayAsync());
        Assert.Equal(added, await numbers.GetManyAsync(added.Select(record => record.Id)));
    }

    [Theory, InlineData(""), InlineData("a"), InlineData("a/"), InlineData("é"), InlineData("a/😀"), InlineData("c")]
    public async Task A_prefix_lists_just_its_ids_in_either_order(string prefix)
    {
        var table = await db.DefineTableAsync<int>(name);
        string[] ids = ["`😀", "a", "a.😀", "a/", "a/1", "a/2", "a/😀", "a/😀😀", "a0", "b", "è", "é", "éa", "ê"];
        await Task.WhenAll(ids.Select(id => table.CreateAsync(id, 0)));
        await (await db.DefineTableAsync<int>(name + "2")).CreateAsync("a", 0);

        var expected = ids.Where(id => id.StartsWith(prefix, StringComparison.Ordinal)).ToArray();
        Assert.Equal(expected, await PageThroughAsync(table.WithPrefix(prefix)));
        Assert.Equal(Enumerable.Reverse(expected), await PageThroughAsync(table.WithPrefix(prefix).Descending()));
        Assert.Equal(expected, await table.WithPrefix(prefix).Select(record => record.Id).ToArrayAsync());
    }

    [Fact]
    public async Task A_cursor_fits_only_its_own_listing()
    {
        var table = await db.DefineTableAsync<int>(name);
        await Task.WhenAll(table.CreateAsync("aa1", 0), table.CreateAsync("aa2", 0));
        Listing<int>[] listings =
        [
            table.WithPrefix(""),
            table.WithPrefix("").Descending(),
            table.WithPrefix("a"),
            table.WithPrefix("aa"),
        ];
        foreach (var giver in listings)
        {
            var cursor = (await giver.PageAsync(limit: 1)).Cursor;
            foreach (var other in listings.Except([giver]))
            {
                await Assert.ThrowsAsync<InvalidRequestException>(() => other.PageAsync(limit: 1, cursor));
            }
        }
    }

    private static User AddOne(User user) => user with { Balance = user.Balance + 1 };

    private static async Task<List<string>> PageThroughAsync(Listing<int> listing)
    {
        List<string> ids = [];
        string? cursor = null;
        do
        {
            var page = await listing.PageAsync(limit: 2, cursor);
            ids.AddRange(page.Items.Select(item => item.Id));
            cursor = page.Cursor;
        } while (cursor is not null);

        return ids;
    }
}
