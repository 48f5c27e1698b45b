using Npgsql;
using Uniqorn.Bench.Measuring;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Grains.Counters;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Counters;

/// <summary>The Bounded Counter paper's contention: 80% decrements on counters that never run out.</summary>
internal static class CounterSuite
{
    private const int Callers = 256;
    private const long Initial = 1_000_000_000;

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("counters"))
        {
            return;
        }

        await using var silo = await rig.StartUniqornAsync(localIndex: true);
        var (db, database) = (new UniqornClient(silo.Grains), await rig.Server.CreateDatabaseAsync());
        await PostgreSqlServer.RunAsync(database, $"CREATE TABLE c (id int PRIMARY KEY, n bigint NOT NULL) WITH (fillfactor = 50); INSERT INTO c SELECT id, {Initial} FROM generate_series(0, 99) id");
        await using var pool = rig.Pool(database);
        var batched = await Task.WhenAll(Enumerable.Range(0, 100).Select(id => db.DefineCounterAsync($"{id}", min: 0, initial: Initial)));
        var direct = Array.ConvertAll(batched, counter => db.Counter(counter.Name, CounterAccess.Direct));
        var unbatched = Array.ConvertAll(batched, counter => silo.Grains.GetGrain<IUnbatchedGrain>(counter.Name));
        long[] sums = [0, 0];

        foreach (var (name, count, target) in new[] { ("hot_counter", 1, "≥ 10"), ("many_counters", 100, "≥ 3") })
        {
            Side SideOf(string title, int sum, Func<int, bool, Task> changeAsync) => new(title, async _ =>
            {
                var isUp = Random.Shared.Next(5) == 0;
                await changeAsync(Random.Shared.Next(count), isUp);
                Interlocked.Add(ref sums[sum], isUp ? 1 : -1);
                return "change";
            });

            var main = await rig.Schedule.CompareAsync(
                name, Callers, SideOf("Batched, the default", 0, (id, isUp) => ChangeAsync(batched[id], isUp)), SideOf("UPDATE", 1, (id, isUp) => UpdateAsync(pool, id, isUp)));
            var others = await rig.Schedule.Brief.CompareAsync(
                name, Callers, SideOf("Unbatched", 0, (id, isUp) => unbatched[id].ChangeAsync(isUp)), SideOf("Direct", 0, (id, isUp) => ChangeAsync(direct[id], isUp)));
            rig.Report.AddThroughput("counters", name, main[0], main[1], target, $"{count} of them, against a prepared `UPDATE … SET n = n - 1 WHERE n > 0`");
            foreach (var (design, runs) in new[] { ("Batched, the default", main[0]), ("One grain, a write for each change", others[0]), ("Direct", others[1]), ("`UPDATE`", main[1]) })
            {
                rig.Report.Row("designs", ["Counters", "Design", "Changes a second", "p50, ms", "p99, ms"], [
                    count, design, runs.Median(run => run.PerSecond), runs.Median(run => run.Percentile("change", 0.5)), runs.Median(run => run.Percentile("change", 0.99))]);
            }
        }

        long[] stored = [(await Task.WhenAll(batched.Select(counter => counter.GetAsync()))).Sum(counter => counter.Value), (long)(await PostgreSqlServer.RunAsync(database, "SELECT sum(n)::bigint FROM c"))!];
        _ = stored.SequenceEqual(sums.Select(sum => sum + (100 * Initial))) ? stored : throw new InvalidOperationException("The counters are not what the acknowledged changes leave.");
    }

    private static async Task ChangeAsync(Counter counter, bool isUp)
    {
        while (true)
        {
            try
            {
                await (isUp ? counter.IncrementAsync() : counter.DecrementAsync());
                return;
            }
            catch (ConflictException)
            {
                // Only the direct design loses races. As in the paper, only successes count.
            }
        }
    }

    private static async Task UpdateAsync(NpgsqlDataSource pool, int id, bool isUp)
    {
        await using var command = pool.CreateCommand(isUp ? "UPDATE c SET n = n + 1 WHERE id = $1" : "UPDATE c SET n = n - 1 WHERE id = $1 AND n > 0");
        command.Parameters.Add(new NpgsqlParameter<int> { TypedValue = id });
        await command.ExecuteNonQueryAsync();
    }
}

internal interface IUnbatchedGrain : IGrainWithStringKey
{
    Task<long> ChangeAsync(bool isUp);
}

/// <summary>The counter's grain with its cache, but not reentrant, so that no two changes ever wait together.</summary>
internal sealed class UnbatchedGrain(IGrainContext context, Boundary boundary) : IUnbatchedGrain
{
    private readonly CounterGrain counter = new(context, boundary);

    public Task<long> ChangeAsync(bool isUp) => isUp ? counter.IncrementAsync(1, CounterScope.Global) : counter.DecrementAsync(1, CounterScope.Global);
}
