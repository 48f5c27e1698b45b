using System.Text.Json;
using System.Text.Json.Serialization;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

/// <summary>One in-memory test cluster, set up as a user's suite would.</summary>
public sealed class InMemoryCluster : IAsyncLifetime
{
    internal TwoSilos Silos { get; private set; } = null!;

    public async ValueTask InitializeAsync() => Silos = await TwoSilos.StartAsync(options => options.UseInMemory());

    public ValueTask DisposeAsync() => Silos.DisposeAsync();
}

public sealed class TableTests(InMemoryCluster cluster) : IClassFixture<InMemoryCluster>
{
    private readonly UniqornClient db = cluster.Silos.Db;
    private readonly string name = Guid.NewGuid().ToString();

    [Fact]
    public async Task A_record_goes_through_its_life_by_id_and_by_key_from_a_client_and_from_either_silo()
    {
        var users = await db.DefineUsersAsync(name);
        var created = await users.CreateAsync("42", new User("Ada@example.com", "555-0100"));
        Assert.Equal(created, await cluster.Silos.Inside(0).Table<User>(name).GetAsync("42"));
        Assert.Equal(created, await cluster.Silos.Inside(1).Table<User>(name).FindAsync("email", " ADA@example.com"));

        var replaced = await users.ReplaceAsync("42", created.Value with { Phone = null }, created.ETag);
        Assert.Null(await users.FindAsync("phone", "555-0100"));
        Assert.Equal(
            new User("Ada@example.com", null, 7),
            (await users.PatchAsync("42", new { Balance = 7 }, replaced.ETag)).Value
        );

        await users.DeleteByKeyAsync("email", "ada@example.com");
        Assert.Null(await users.GetAsync("42"));
        await users.CreateAsync("43", created.Value);
        await users.DeleteAsync("43");
        Assert.Null(await users.FindAsync("email", "ada@example.com"));
    }

    [Fact]
    public async Task A_create_that_fails_on_its_second_key_names_that_key_and_leaves_the_first_free()
    {
        var users = await db.DefineUsersAsync(name);
        await users.CreateAsync("1", new User("a@example.com", "555"));
        var refusal = await Assert.ThrowsAsync<DuplicateKeyException>(() =>
            users.CreateAsync("2", new User("b@example.com", "555"))
        );
        Assert.Equal(("duplicate-key", "phone"), (refusal.Code, refusal.Key));
        Assert.DoesNotContain(
            "555",
            refusal.Message.Replace(name, "", StringComparison.Ordinal),
            StringComparison.Ordinal
        );
        Assert.Null(await users.GetAsync("2"));
        Assert.Equal("3", (await users.CreateAsync("3", new User("b@example.com"))).Id);
    }

    [Fact]
    public async Task Each_error_crosses_the_cluster_as_its_own_type()
    {
        var users = await db.DefineUsersAsync(name);
        var ada = await users.CreateAsync("1", new User("a@example.com"));
        await users.ReplaceAsync("1", ada.Value);
        await Assert.ThrowsAsync<AlreadyExistsException>(() => users.CreateAsync("1", ada.Value));
        await Assert.ThrowsAsync<StaleETagException>(() => users.DeleteAsync("1", ada.ETag));
        await Assert.ThrowsAsync<NotFoundException>(() => users.ReplaceAsync("2", new User(null)));
        await Assert.ThrowsAsync<NotFoundException>(() => users.FindAsync("shoe size", 44));
        await Assert.ThrowsAsync<NotFoundException>(() => db.Table<User>("no such table").GetAsync("1"));
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.CreateAsync("..", new User(null)));
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.GetAsync(null!));
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.PatchAsync("1", """{"balance": 1}"""));
        await Assert.ThrowsAsync<TooLargeException>(() => users.CreateAsync(new string('é', 257), new User(null)));
    }

    [Fact]
    public async Task Half_a_surrogate_pair_is_refused_and_not_merged_with_other_text()
    {
        var users = await db.DefineUsersAsync(name);
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.CreateAsync("a\ud800", new User(null)));
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.FindAsync("email", "a\ud800"));
    }

    [Theory, InlineData("{}"), InlineData("null"), InlineData("\"\""), InlineData("[]")]
    public async Task An_empty_value_with_no_keys_is_a_record(string value)
    {
        var table = await db.DefineTableAsync<JsonElement>(name, builder =>
            builder.Unique(new KeyDefinition("k", ["/0"]))
        );
        await table.CreateAsync("a", value.Json());
        await Assert.ThrowsAsync<AlreadyExistsException>(() => table.CreateAsync("a", "[1]".Json()));
        Assert.Equal(value, Assert.Single((await table.ListAsync()).Items).Value.GetRawText());
    }

    [Fact]
    public async Task Keys_are_declared_by_lambda_under_the_names_that_the_JSON_has()
    {
        var accounts = await db.DefineTableAsync<Account>(name, table =>
            table
                .Unique("login", account => new { account.Tenant, account.Login })
                .Unique("zip", account => account.Home!.Zip)
                .Unique("alias", account => account.Aliases)
        );
        Assert.Equal(
            ["tenant+user_name", "/home/zip", "aliases"],
            (await accounts.GetDefinitionAsync()).Keys.Select(key => string.Join('+', key.Fields))
        );

        await accounts.CreateAsync("1", new Account(7, "ada", new Address(1.50m), ["a", "b"]));
        await accounts.CreateAsync("2", new Account(8, "ada", null, []));
        Assert.Equal("2", (await accounts.FindAsync("login", new object[] { 8, "ada" }))!.Id);
        Assert.Equal("1", (await accounts.FindAsync("zip", 1.500m))!.Id);
        Assert.Equal(
            "alias",
            (
                await Assert.ThrowsAsync<DuplicateKeyException>(() =>
                    accounts.CreateAsync("3", new Account(9, "x", null, ["c", "b"]))
                )
            ).Key
        );
        await Assert.ThrowsAsync<InvalidRequestException>(() =>
            db.DefineTableAsync<Account>("other", table => table.Unique("k", account => account.Hidden))
        );
        await Assert.ThrowsAsync<InvalidRequestException>(() =>
            db.DefineTableAsync<Account>("other", table => table.Unique("k", account => account.Login.Trim()))
        );
    }

    [Fact]
    public async Task Pages_give_every_record_once_in_id_order_and_the_last_has_no_cursor()
    {
        var users = await db.DefineUsersAsync(name);
        string[] ids = [.. Enumerable.Range(0, 90).Select(number => $"{number:00}")];
        await Task.WhenAll(ids.Select(id => users.CreateAsync(id, new User(id))));
        List<Page<User>> pages = [await users.ListAsync(30)];
        while (pages[^1].Cursor is { } cursor)
        {
            pages.Add(await users.ListAsync(30, cursor));
        }

        Assert.Equal(ids.Chunk(30), pages.Select(page => page.Items.Select(item => item.Id).ToArray()));
        Assert.Equal(ids, await users.ReadAllAsync().Select(item => item.Id).ToArrayAsync());
        await Assert.ThrowsAsync<InvalidRequestException>(() => users.ListAsync(30, "not a cursor"));
    }

    [Fact]
    public async Task A_page_of_large_records_ends_early_and_the_next_goes_on()
    {
        var table = await db.DefineTableAsync<string>(name);
        await Task.WhenAll(
            Enumerable.Range(0, 12).Select(number => table.CreateAsync($"{number}", new string('a', 1_000_000)))
        );
        Assert.Equal(9, (await table.ListAsync()).Items.Count);
        Assert.Equal(12, await table.ReadAllAsync().CountAsync());
    }

    private sealed record Address(decimal Zip);

    private sealed record Account(
        int Tenant,
        [property: JsonPropertyName("user_name")] string Login,
        Address? Home,
        string[] Aliases
    )
    {
        [JsonIgnore]
        public string Hidden => Login;
    }
}
