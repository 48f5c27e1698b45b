using System.Text.Json;
using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.Bench.Records;

namespace Uniqorn.Bench.Transactions;

/// <summary>Requests with an idempotency key: an order that takes from one item's stock, and a create.</summary>
internal static class CheckoutSuite
{
    private const int Callers = 64;
    private const long Stock = 1_000_000_000;
    private const string Kind = "checkout";

    private static readonly string Schema = $"""
        CREATE TABLE requests (key text PRIMARY KEY);
        CREATE TABLE orders (id text PRIMARY KEY, number text UNIQUE, value bytea NOT NULL);
        CREATE TABLE stock (item text PRIMARY KEY, n bigint NOT NULL CHECK (n >= 0)) WITH (fillfactor = 50);
        INSERT INTO stock VALUES ('item', {Stock})
        """;

    public static async Task RunAsync(Rig rig)
    {
        if (rig.Wants("checkout"))
        {
            await CompareCheckoutsAsync(rig);
            await CompareCreatesAsync(rig);
        }
    }

    private static async Task CompareCheckoutsAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        await using var pool = await rig.CreateBaselineAsync(Schema);
        var orders = await silo.Db.DefineTableAsync<Order>("orders", table => table.Unique("number", o => o.Number));
        var stock = await silo.Db.DefineCounterAsync("item", min: 0, initial: Stock);
        long ourOrders = 0;
        long theirOrders = 0;

        var native = new Side("native", CheckOutNativelyAsync) { Pool = pool };
        var runs = await rig.Schedule.CompareAsync(Kind, Callers, new Side("Uniqorn", CheckOutAsync), native);
        var left = await stock.GetAsync();
        if (left.Value != Stock - ourOrders || await RecordSuite.AuditAsync(silo) != ourOrders)
        {
            throw new InvalidOperationException("The stock and the orders are not what the checkouts leave.");
        }

        var note =
            "An order with a unique number, one hot item's stock and an idempotency key, against one batch of "
            + "two inserts and a guarded update; 64 callers";
        rig.Report.AddThroughput("checkout", "checkout", runs, "≥ 2.0", note);

        async Task<string> CheckOutAsync(int caller)
        {
            var order = Order.Numbered(Interlocked.Increment(ref ourOrders));
            await silo.Db.TransactAsync(PlaceAsync, idempotencyKey: order.Id);
            return Kind;

            async Task PlaceAsync(Transaction transaction)
            {
                await transaction.Table(orders).CreateAsync(order.Id, order);
                await transaction.Counter(stock.Name).DecrementAsync();
            }
        }

        async Task<string> CheckOutNativelyAsync(int caller)
        {
            var order = Order.Numbered(Interlocked.Increment(ref theirOrders));
            var value = JsonSerializer.SerializeToUtf8Bytes(order, JsonSerializerOptions.Web);

            // The hot row comes last, so that it is locked for as short a time as can be.
            await using var batch = pool.Source.CreateBatch();
            batch.BatchCommands.Add(Statement("INSERT INTO requests VALUES ($1)", order.Id));
            batch.BatchCommands.Add(Statement("INSERT INTO orders VALUES ($1, $2, $3)", order.Id, order.Number, value));
            batch.BatchCommands.Add(Statement("UPDATE stock SET n = n - 1 WHERE item = $1 AND n > 0", "item"));
            await batch.ExecuteNonQueryAsync();
            return Kind;
        }
    }

    private static async Task CompareCreatesAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        await using var baseline = new Baseline(await Baseline.CreateTableAsync(rig));
        var table = await ClientRecords.DefineAsync(silo.Db);
        var loaded = await Workload.LoadAsync("Uniqorn", table, RecordSuite.Size);
        var theirs = await Workload.LoadAsync("baseline", baseline, RecordSuite.Size);

        var ours = loaded.Through(table.WithIdempotencyKeys());
        var runs = await rig.Schedule.CompareAsync("create", RecordSuite.Callers, ours.Creates(), theirs.Creates());
        var note = "Creates with an idempotency key, against the baseline's plain create; 256 callers";
        rig.Report.AddThroughput("checkout", "idempotent_create", runs, "≥ 0.6", note);
    }

    private static NpgsqlBatchCommand Statement(string sql, params object[] values)
    {
        var statement = new NpgsqlBatchCommand(sql);
        foreach (var value in values)
        {
            statement.Parameters.Add(new NpgsqlParameter { Value = value });
        }

        return statement;
    }

    private sealed record Order(string Id, string Number, string Customer, string Item, int Quantity)
    {
        public static Order Numbered(long number) =>
            new(Payloads.Name("id", number), Payloads.Name("n", number), Payloads.Name("c", number), "item", 1);
    }
}
