using System.Diagnostics;
using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Queries;

/// <summary>The targets for indexes.</summary>
internal static class QuerySuite
{
    private const int Size = 100_000;
    private const int Loaders = 512;
    private const int QueryCallers = 64;
    private const int CreateCallers = 256;

    public static async Task RunAsync(Rig rig)
    {
        if (rig.Wants("queries"))
        {
            await CompareQueriesAsync(rig);
            await CompareCreatesAsync(rig);
        }

        if (rig.Wants("queue"))
        {
            await CompareQueuesAsync(rig);
        }
    }

    private static async Task CompareQueriesAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        await using var baseline = await BaselineOrders.CreateAsync(rig);
        var ours = await ClientOrders.DefineAsync(silo.Db, "orders", hasIndex: true);
        await LoadAsync(ours);
        await LoadAsync(baseline);

        // The loads' own vacuums would otherwise fall into the runs.
        await silo.VacuumAsync();
        await baseline.VacuumAsync();
        var runs = await rig.Schedule.CompareAsync(
            "query",
            QueryCallers,
            Queries("Uniqorn", ours),
            Queries("baseline", baseline)
        );
        rig.Report.AddThroughput("queries", "query_throughput", runs, "≥ 0.6", "Pages of 20, 64 callers");
    }

    private static async Task CompareCreatesAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        var indexed = await ClientOrders.DefineAsync(silo.Db, "indexed", hasIndex: true);
        var plain = await ClientOrders.DefineAsync(silo.Db, "plain", hasIndex: false);

        var runs = await rig.Schedule.CompareAsync(
            "create",
            CreateCallers,
            Creates("indexed", indexed),
            Creates("plain", plain)
        );
        var note = "Uniqorn's creates with 2 keys and an index, over those without the index, 256 callers";
        rig.Report.AddThroughput("queries", "indexed_create", runs, "≥ 0.7", note);
    }

    private static async Task CompareQueuesAsync(Rig rig)
    {
        // The first only warms the code up.
        await DrainAsync(rig, Size / 10);
        var few = await DrainAsync(rig, Size / 10);
        var many = await DrainAsync(rig, Size);

        var note = "The time for each item of a queue, 100,000 items over 10,000";
        rig.Report.Add("queue", "queue_drain", many, few, "ms", "about 1", note);
    }

    /// <returns>The milliseconds for each item.</returns>
    private static async Task<double> DrainAsync(Rig rig, int length)
    {
        await using var silo = await rig.StartUniqornAsync();
        var queue = await WorkQueue.FillAsync(silo.Db, length);

        var watch = Stopwatch.StartNew();
        await queue.DrainAsync();
        await Console.Error.WriteLineAsync($"queue of {length:N0}: {watch.Elapsed.TotalSeconds:N1} s");
        return watch.Elapsed.TotalMilliseconds / length;
    }

    private static Task LoadAsync(IOrders orders)
    {
        var parallel = new ParallelOptions { MaxDegreeOfParallelism = Loaders };
        return Parallel.ForAsync(0, Size, parallel, async (number, _) =>
            await orders.CreateAsync(Order.Numbered(number))
        );
    }

    private static Side Creates(string name, ClientOrders orders)
    {
        long last = 0;
        return new Side(name, CreateAsync);

        async Task<string> CreateAsync(int caller)
        {
            await orders.CreateAsync(Order.Numbered(Interlocked.Increment(ref last)));
            return "create";
        }
    }

    private static Side Queries(string name, IOrders orders)
    {
        return new Side(name, QueryAsync) { Pool = (orders as BaselineOrders)?.Pool };

        async Task<string> QueryAsync(int caller)
        {
            var found = await orders.ReadNewestAsync(Order.CustomerOf(Random.Shared.Next(Size)));
            if (found.Count != IOrders.PageSize)
            {
                throw new InvalidOperationException($"{name} gave a page of {found.Count}.");
            }

            return "query";
        }
    }
}
