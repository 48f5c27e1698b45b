using Orleans.TestingHost;
using Uniqorn;

namespace Bank.Tests;

/// <summary>Indexes as the manual shows them, and its recipes that need a query.</summary>
public sealed class QueryTests : IAsyncLifetime
{
    private static readonly DateTimeOffset Noon = new(2031, 5, 17, 12, 0, 0, TimeSpan.Zero);

    private InProcessTestCluster cluster = null!;
    private UniqornClient db = null!;

    public async ValueTask InitializeAsync()
    {
        var builder = new InProcessTestClusterBuilder(initialSilosCount: 1);
        builder.Options.ConfigureFileLogging = false;
        builder.ConfigureSilo((_, silo) => silo.AddUniqorn(u => u.UseInMemory()));
        cluster = builder.Build();
        await cluster.DeployAsync();
        db = new UniqornClient(cluster.Client);
    }

    public ValueTask DisposeAsync() => cluster.DisposeAsync();

    [Fact]
    public async Task Orders_are_found_by_customer_by_time_and_by_state()
    {
        var orders = await db.DefineTableAsync<Order>("orders", t =>
        {
            t.Index("by-customer", o => o.Customer, orderBy: o => o.Placed);
            t.Index("unpaid", orderBy: o => o.Placed, where: o => !o.IsPaid);
        });
        var lastWeek = Noon.AddDays(-7);
        await orders.CreateAsync("old", new Order("ada", Noon.AddDays(-8)));
        await orders.CreateAsync("paid", new Order("ada", lastWeek, IsPaid: true));
        await orders.CreateAsync("new", new Order("ada", Noon));
        await orders.CreateAsync("other", new Order("bo", Noon));
        List<string> ids = [];

        await foreach (var order in orders.Query("by-customer", "ada").From(lastWeek).Descending())
        {
            ids.Add(order.Id);
        }

        var page = await orders.Query("unpaid").PageAsync(limit: 2);
        var next = await orders.Query("unpaid").PageAsync(limit: 2, page.Cursor);

        Assert.Equal(["new", "paid"], ids);
        Assert.Equal(["old", "new", "other"], page.Items.Concat(next.Items).Select(order => order.Id));
    }

    [Fact]
    public async Task A_hold_that_expires_returns_its_stock_once_and_one_that_is_bought_never()
    {
        var stock = await db.DefineCounterAsync("stock/lamp", min: 0, initial: 6);

        var holds = await db.DefineTableAsync<Hold>("holds", t => t.Index("by-expiry", orderBy: h => h.Expires));

        Task HoldAsync(string id, Hold hold) =>
            db.TransactAsync(
                async tx =>
                {
                    await tx.Counter($"stock/{hold.Item}").DecrementAsync(hold.Quantity);
                    await tx.Table(holds).CreateAsync(id, hold);
                },
                idempotencyKey: $"hold/{id}"
            );

        async Task ReleaseExpiredAsync(DateTimeOffset now)
        {
            await foreach (var expired in holds.Query("by-expiry").To(now))
            {
                await db.TransactAsync(async tx =>
                {
                    // It may have been bought, extended or released since the query.
                    var current = await tx.Table(holds).GetAsync(expired.Id);
                    if (current?.ETag == expired.ETag)
                    {
                        await tx.Table(holds).DeleteAsync(expired.Id);
                        await tx.Counter($"stock/{expired.Value.Item}").IncrementAsync(expired.Value.Quantity);
                    }
                });
            }
        }

        await HoldAsync("expires", new Hold("lamp", 1, Noon));
        await HoldAsync("bought", new Hold("lamp", 2, Noon));
        await HoldAsync("lasts", new Hold("lamp", 3, Noon.AddHours(1)));
        await holds.DeleteAsync("bought");
        await Task.WhenAll(Enumerable.Range(0, 4).Select(_ => ReleaseExpiredAsync(Noon.AddMinutes(1))));

        Assert.Equal(1, (await stock.GetAsync()).Value);
        Assert.Equal("lasts", Assert.Single((await holds.ListAsync()).Items).Id);
        await Assert.ThrowsAsync<NotFoundException>(() => holds.DeleteAsync("expires"));
    }

    [Fact]
    public async Task A_message_is_sent_if_its_order_was_stored_and_stays_until_it_has_been_sent()
    {
        var orders = await db.DefineTableAsync<Order>("orders");

        var outbox = await db.DefineTableAsync<Message>("outbox", t => t.Index("due", orderBy: m => m.Due));

        Task PlaceAsync(string id, Order order) =>
            db.TransactAsync(async tx =>
            {
                await tx.Table(orders).CreateAsync(id, order);
                await tx.Table(outbox).CreateAsync($"placed/{id}", new Message($"Order {id} is placed.", order.Placed));
            });

        async Task RelayAsync(Func<Record<Message>, Task> sendAsync)
        {
            await foreach (var message in outbox.Query("due"))
            {
                await sendAsync(message);
                await outbox.DeleteAsync(message.Id);
            }
        }

        await orders.CreateAsync("taken", new Order("bo", Noon));
        await Assert.ThrowsAsync<AlreadyExistsException>(() => PlaceAsync("taken", new Order("ada", Noon)));
        await PlaceAsync("later", new Order("ada", Noon.AddHours(1)));
        await PlaceAsync("sooner", new Order("ada", Noon));
        await Assert.ThrowsAsync<IOException>(() => RelayAsync(_ => throw new IOException("The broker is down.")));

        List<string> sent = [];
        await RelayAsync(NoteAsync);
        await RelayAsync(NoteAsync);
        Assert.Equal(["Order sooner is placed.", "Order later is placed."], sent);

        Task NoteAsync(Record<Message> message)
        {
            sent.Add(message.Value.Text);
            return Task.CompletedTask;
        }
    }

    private sealed record Order(string Customer, DateTimeOffset Placed, bool IsPaid = false);

    private sealed record Hold(string Item, int Quantity, DateTimeOffset Expires);

    private sealed record Message(string Text, DateTimeOffset Due);
}
