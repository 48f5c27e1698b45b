using System.Text.Json;
using System.Text.Json.Serialization;
using Orleans.TestingHost;
using Uniqorn;

namespace Bank.Tests;

/// <summary>The typed client as the manual shows it, and its recipes for tables.</summary>
public sealed class TableTests : IAsyncLifetime
{
    private InProcessTestCluster cluster = null!;
    private UniqornClient db = null!;

    public async ValueTask InitializeAsync()
    {
        var builder = new InProcessTestClusterBuilder(initialSilosCount: 1);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureSilo((_, silo) => silo.AddUniqorn(u => u.UseInMemory()));
        cluster = builder.Build();
        await cluster.DeployAsync();

        var json = new JsonSerializerOptions(JsonSerializerDefaults.Web)
        {
            Converters = { new JsonStringEnumConverter() },
        };
        db = new UniqornClient(cluster.Client, json);
    }

    public ValueTask DisposeAsync() => cluster.DisposeAsync();

    [Fact]
    public async Task Keys_are_lambdas_and_records_are_written_in_many_ways()
    {
        var staff = await db.DefineTableAsync<Employee>("staff", t =>
        {
            t.Unique("login", e => new { e.Tenant, e.Login }, [KeyMatch.Exact, KeyMatch.IgnoreCase]);
            t.Unique("email", e => e.Emails.Select(email => email.Address), KeyMatch.IgnoreCase);
            t.Unique("desk", e => e.Desk!.Number, where: e => e.Status == Status.Active);
        });

        var ada = new Employee("acme", "ada", Status.Invited, [new Email("ada@example.com")], new Desk(7, "north"));
        var (_, created) = await staff.UpsertAsync("acme/1", ada);
        await staff.UpdateAsync("acme/1", e => e with { Status = Status.Active });
        await staff.PatchAsync("acme/1", new { Login = "al", Desk = new { Number = 8 } });

        var found = await staff.FindAsync("login", ("acme", "AL"));
        var lastTen = await staff.WithPrefix("acme/").Descending().PageAsync(limit: 10);

        Assert.True(created);
        Assert.Equal(new Desk(8, "north"), found?.Value.Desk);
        Assert.Equal("acme/1", lastTen.Items.Single().Id);
        Assert.Equal("acme/1", (await staff.FindAsync("desk", 8))?.Id);
    }

    [Fact]
    public async Task A_user_who_is_deleted_softly_frees_the_email()
    {
        var users = await db.DefineTableAsync<User>("users", t =>
            t.Unique("email", u => u.Email, KeyMatch.IgnoreCase, where: u => u.DeletedAt == null)
        );
        await users.CreateAsync("1", new User("ada@example.com"));
        await users.PatchAsync("1", new { DeletedAt = DateTimeOffset.UtcNow });
        await users.CreateAsync("2", new User("ada@example.com"));
        var restore = users.UpdateAsync("1", u => u with { DeletedAt = null }); // fails with DuplicateKeyException

        await Assert.ThrowsAsync<DuplicateKeyException>(() => restore);
    }

    [Fact]
    public async Task All_who_get_or_create_a_user_get_the_same()
    {
        var users = await db.DefineTableAsync<User>("users", t => t.Unique("email", u => u.Email));

        async Task<Record<User>> GetOrCreateAsync(string email)
        {
            while (true)
            {
                try
                {
                    return await users.FindAsync("email", email) ?? await users.AddAsync(new User(email));
                }
                catch (DuplicateKeyException taken) when (taken.Key == "email")
                {
                    // Another caller was first, and the next lookup finds its record.
                }
            }
        }

        var all = await Task.WhenAll(Enumerable.Range(0, 20).Select(_ => GetOrCreateAsync("ada@example.com")));
        Assert.Single(all.Distinct());
    }

    [Fact]
    public async Task A_coupon_is_used_once_by_a_user_and_as_often_as_its_limit_allows()
    {
        var uses = await db.DefineTableAsync<DateTimeOffset>("coupon-uses");
        var left = await db.DefineCounterAsync("coupon/spring", min: 0, initial: 2);

        Task RedeemAsync(string user) =>
            db.TransactAsync(async tx =>
            {
                await tx.Counter(left.Name).DecrementAsync();
                await tx.Table(uses).CreateAsync($"spring/{user}", DateTimeOffset.UtcNow);
            });

        Task RaiseLimitAsync(long more, string requestId) => left.IncrementAsync(more, idempotencyKey: requestId);

        await Task.WhenAll(RedeemAsync("ada"), RedeemAsync("bo"));
        await Assert.ThrowsAsync<BoundReachedException>(() => RedeemAsync("cy"));
        await Task.WhenAll(RaiseLimitAsync(1, "raise-1"), RaiseLimitAsync(1, "raise-1"));
        await Assert.ThrowsAsync<AlreadyExistsException>(() => RedeemAsync("ada"));
        await RedeemAsync("cy");
        await Assert.ThrowsAsync<BoundReachedException>(() => RedeemAsync("di"));
    }

    [Fact]
    public async Task Invoice_numbers_neither_repeat_nor_leave_gaps()
    {
        var sequences = await db.DefineTableAsync<long>("sequences");
        var invoices = await db.DefineTableAsync<Invoice>("invoices", t => t.Unique("order", i => i.OrderId));

        Task<long> IssueAsync(string orderId) =>
            db.TransactAsync(
                async tx =>
                {
                    var last = await tx.Table(sequences).GetAsync("invoices");
                    var number = (last?.Value ?? 0) + 1;
                    await tx.Table(sequences).UpsertAsync("invoices", number);
                    await tx.Table(invoices).CreateAsync($"{number:D9}", new Invoice(orderId));
                    return number;
                },
                idempotencyKey: $"invoice/{orderId}"
            );

        await invoices.CreateAsync("old", new Invoice("billed"));
        await Assert.ThrowsAsync<DuplicateKeyException>(() => IssueAsync("billed"));
        var numbers = await Task.WhenAll("abcdeabcde".Select(order => IssueAsync($"{order}")));

        Assert.Equal(numbers[..5], numbers[5..]);
        Assert.Equal([1, 2, 3, 4, 5], numbers[..5].Order());
    }

    private enum Status
    {
        Invited,
        Active,
    }

    private sealed record Email(string Address);

    private sealed record Desk(int Number, string Wing);

    private sealed record Employee(string Tenant, string Login, Status Status, Email[] Emails, Desk? Desk);

    private sealed record User(string Email, DateTimeOffset? DeletedAt = null);

    private sealed record Invoice(string OrderId);
}
