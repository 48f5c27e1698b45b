using Orleans.TestingHost;
using Uniqorn;

namespace Bank.Tests;

/// <summary>An application's own TestingHost suite. It needs no database.</summary>
public sealed class BankTests : IAsyncLifetime
{
    private InProcessTestCluster cluster = null!;
    private UniqornClient db = null!;

    public async ValueTask InitializeAsync()
    {
        var builder = new InProcessTestClusterBuilder();
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureSilo((_, silo) => silo.AddUniqorn(u => u.UseInMemory()));
        cluster = builder.Build();
        await cluster.DeployAsync();
        db = new UniqornClient(cluster.Client);
    }

    public ValueTask DisposeAsync() => cluster.DisposeAsync();

    [Fact]
    public async Task Concurrent_payments_never_overdraw_an_account()
    {
        var teller = cluster.Client.GetGrain<ITellerGrain>(0);
        await teller.OpenAsync("1", "ada@example.com", 100);
        await teller.OpenAsync("2", "bo@example.com", 0);

        var payments = Enumerable.Range(0, 4).Select(payment => teller.TransferAsync($"{payment}", "1", "2", 30));
        await Assert.ThrowsAsync<InvalidOperationException>(() => Task.WhenAll(payments));

        var accounts = await db.Table<Account>("accounts").ListAsync();
        Assert.Equal([10m, 90m], accounts.Items.Select(account => account.Value.Balance));
    }

    [Fact]
    public async Task An_email_belongs_to_one_customer_and_customers_are_found_by_their_town()
    {
        var customers = await db.DefineTableAsync<Customer>("customers", t =>
        {
            t.Unique("email", c => c.Email, KeyMatch.IgnoreCase); // a second ADA@example.com throws
            t.Index("by-town", c => c.Town, orderBy: c => c.Email);
        });
        await customers.CreateAsync("1", new Customer("ada@example.com", "London"));
        var inLondon = await customers.Query("by-town", "London").PageAsync();

        Assert.Equal("1", Assert.Single(inLondon.Items).Id);
        await Assert.ThrowsAsync<DuplicateKeyException>(() =>
            customers.CreateAsync("2", new Customer("ADA@example.com", "Paris"))
        );
    }

    [Fact]
    public async Task Keys_can_be_composite_optional_or_many()
    {
        var members = await db.DefineTableAsync<Member>("members", t =>
        {
            t.Unique("login", m => new { m.Tenant, m.Login });
            t.Unique("phone", m => m.Phone);
            t.Unique("alias", m => m.Aliases, KeyMatch.IgnoreCase);
        });
        await members.CreateAsync("1", new Member("acme", "ada", Phone: null, ["countess", "al"]));

        var ada = await members.FindAsync("login", new[] { "acme", "ada" }); // null when absent
        await members.ReplaceAsync(ada!.Id, ada.Value with { Phone = "555-0100" }, ifMatch: ada.ETag);

        Assert.Equal("555-0100", (await members.FindAsync("alias", "Countess"))?.Value.Phone);
    }

    [Fact]
    public async Task Two_users_swap_their_emails()
    {
        var users = await db.DefineTableAsync<User>("users", t => t.Unique("email", u => u.Email));
        await Task.WhenAll(users.CreateAsync("1", new User("a")), users.CreateAsync("2", new User("b")));

        await db.TransactAsync(async tx =>
        {
            var both = await tx.Table(users).GetManyAsync(["1", "2"]);
            await tx.Table(users).PatchAsync("1", new { both[1]!.Value.Email });
            await tx.Table(users).PatchAsync("2", new { both[0]!.Value.Email });
        });

        Assert.Equal("2", (await users.FindAsync("email", "a"))?.Id);
    }

    [Fact]
    public async Task Two_balances_together_stay_above_a_floor()
    {
        // x + y >= 100, with x = 80 and y = 70.
        await db.DefineCounterAsync("x", min: long.MinValue, initial: 80);
        await db.DefineCounterAsync("y", min: long.MinValue, initial: 70);
        await db.DefineCounterAsync("x+y", min: 100, initial: 150);

        Task WithdrawAsync(string part, long amount) =>
            db.TransactAsync(async tx =>
            {
                await tx.Counter(part).DecrementAsync(amount);
                await tx.Counter("x+y").DecrementAsync(amount);
            });

        await WithdrawAsync("x", 40);
        await Assert.ThrowsAsync<BoundReachedException>(() => WithdrawAsync("y", 11));
        Assert.Equal(70, (await db.Counter("y").GetAsync()).Value);
    }

    private sealed record User(string Email);

    private sealed record Customer(string Email, string Town);

    private sealed record Member(string Tenant, string Login, string? Phone, string[] Aliases);
}
