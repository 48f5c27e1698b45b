using Uniqorn.Protocol.Counters.Replica;
using Uniqorn.Protocol.Maintenance;
using Uniqorn.Protocol.Storage;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Client;

public sealed class CounterTests : IAsyncLifetime
{
    private TwoSilos silos = null!;

    private UniqornClient Db => silos.Db;

    public async ValueTask InitializeAsync() => silos = await TwoSilos.StartAsync(options => options.UseInMemory());

    public ValueTask DisposeAsync() => silos.DisposeAsync();

    [Fact]
    public async Task Buyers_of_every_kind_get_exactly_the_stock()
    {
        var (stock, orders) = (
            await Db.DefineCounterAsync("stock/lamp", min: 0, initial: 300),
            await Db.DefineTableAsync<int>("orders")
        );
        var sold = await Task.WhenAll(
            Enumerable
                .Range(0, 400)
                .Select(buyer =>
                    Shorthand.PastConflictsAsync(async () =>
                    {
                        try
                        {
                            await (
                                (buyer % 4) switch
                                {
                                    0 => stock.DecrementAsync(),
                                    1 => silos.Inside(1).Counter(stock.Name, CounterAccess.Direct).DecrementAsync(),
                                    2 => stock.DecrementAsync(idempotencyKey: $"{buyer}"),
                                    _ => silos
                                        .Inside(0)
                                        .TransactAsync(tx =>
                                            Task.WhenAll(
                                                tx.Counter(stock.Name).DecrementAsync(),
                                                tx.Table(orders).CreateAsync($"{buyer}", 1)
                                            )
                                        ),
                                }
                            );
                            return true;
                        }
                        catch (BoundReachedException)
                        {
                            return false;
                        }
                    })
                )
        );

        Assert.Equal((300, 0), (sold.Count(bought => bought), (await stock.GetAsync()).Value));
        Assert.Equal(
            sold.Where((_, buyer) => buyer % 4 == 3).Count(bought => bought),
            await orders.ReadAllAsync().CountAsync()
        );
    }

    [Fact]
    public async Task An_order_and_its_stock_are_taken_together_or_not_at_all()
    {
        var (stock, orders) = (
            await Db.DefineCounterAsync("stock", min: 0, initial: 1),
            await Db.DefineUsersAsync("orders")
        );
        await orders.CreateAsync("first", new User("taken"));
        Task OrderAsync(string number, params int[] amounts) =>
            Db.TransactAsync(async tx =>
            {
                await Task.WhenAll(
                    amounts.Select(amount =>
                        amount < 0
                            ? tx.Counter("stock").IncrementAsync(-amount)
                            : tx.Counter("stock").DecrementAsync(amount)
                    )
                );
                await tx.Table(orders).CreateAsync("second", new User(number));
            });

        await Assert.ThrowsAsync<BoundReachedException>(() => OrderAsync("free", 1, 1));
        await Assert.ThrowsAsync<BoundReachedException>(() => OrderAsync("free", -5, 2));
        await Assert.ThrowsAsync<DuplicateKeyException>(() => OrderAsync("taken", 1));
        await Assert.ThrowsAsync<NotFoundException>(() =>
            Db.TransactAsync(tx =>
                Task.WhenAll(tx.Counter("stock").DecrementAsync(), tx.Counter("none").DecrementAsync())
            )
        );
        Assert.Equal((1, null), ((await stock.GetAsync()).Value, await orders.GetAsync("second")));

        await OrderAsync("free", 1);
        Assert.Equal(0, (await stock.GetAsync()).Value);
    }

    [Fact]
    public async Task A_retry_under_an_idempotency_key_never_charges_twice()
    {
        var stock = await Db.DefineCounterAsync("stock", min: 0, initial: 10);
        Assert.Equal(
            [7],
            (
                await Task.WhenAll(Enumerable.Range(0, 10).Select(_ => stock.DecrementAsync(3, idempotencyKey: "once")))
            ).Distinct()
        );
        Assert.True(
            (
                await Assert.ThrowsAsync<InvalidRequestException>(() => stock.DecrementAsync(4, idempotencyKey: "once"))
            ).IdempotencyKeyReused
        );
        Assert.Equal(7, (await stock.GetAsync()).Value);
    }

    [Fact]
    public async Task Nothing_wraps_and_a_definition_never_resets()
    {
        var counter = await Db.DefineCounterAsync("wide", min: long.MinValue, initial: -1);
        for (var round = 0; round < 4; round++)
        {
            Assert.Equal(
                (long.MaxValue - 1, -1),
                (await counter.IncrementAsync(long.MaxValue), await counter.DecrementAsync(long.MaxValue))
            );
        }

        await counter.IncrementAsync(2);
        foreach (var amount in new[] { 0, -1, long.MinValue, long.MaxValue })
        {
            await Assert.ThrowsAsync<InvalidRequestException>(() => counter.IncrementAsync(amount));
            await Assert.ThrowsAsync<InvalidRequestException>(() =>
                counter.IncrementAsync(amount, idempotencyKey: $"{amount}")
            );
        }

        await Db.DefineCounterAsync("wide", min: long.MinValue, initial: -1);
        await Assert.ThrowsAsync<AlreadyExistsException>(() => Db.DefineCounterAsync("wide", min: 0));
        Assert.Equal(
            new RegionRights("local", (ulong)long.MaxValue + 2, null),
            (await counter.GetAsync()).Rights.Single()
        );
    }

    [Fact]
    public async Task The_audit_finds_a_dead_transactions_reservation_and_the_sweep_frees_its_rights()
    {
        await using var node = await Embedded.StartAsync();
        var (stock, engine) = (await node.Db.DefineCounterAsync("stock", min: 0, max: 5, initial: 5), node.Node.Engine);
        await engine.Counters.Store.ApplyDirectlyAsync(
            "stock",
            new CounterCommand.Reserve(
                new Reservation(await engine.Transactions.BeginAsync(null), new Tag(1), Down: 5, Up: 0)
            )
        );

        Assert.Equal("counters 1, staleReservations 1", await node.RunAsync(JobKind.Audit));
        await node.RunAsync(JobKind.Sweep);
        Assert.Equal("counters 1", await node.RunAsync(JobKind.Audit));
        Assert.Equal(0, await stock.DecrementAsync(5));
    }

    [Fact]
    public async Task A_deployment_can_name_its_region_once_and_keeps_its_rights()
    {
        var folder = Servers.NewFolder();
        async Task SellAsync(string? region)
        {
            await using var node = await Embedded.StartAsync(new UniqornOptions { Region = region }.UseSqlite(folder));
            await (await node.Db.DefineCounterAsync("stock", min: 0, initial: 2)).DecrementAsync();
        }

        await SellAsync(null);
        await SellAsync("east");
        await Assert.ThrowsAsync<BoundReachedException>(() => SellAsync("east"));
        Assert.Contains(
            "belong to region 'east'",
            (await Assert.ThrowsAsync<UnavailableException>(() => SellAsync("west"))).Message,
            StringComparison.Ordinal
        );
    }
}
