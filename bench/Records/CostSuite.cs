using Uniqorn.Bench.Measuring;
using Uniqorn.Stores;

namespace Uniqorn.Bench.Records;

/// <summary>What one successful operation costs, its cleanup included: alone, and as its share of the batches of 256.</summary>
internal static class CostSuite
{
    private const int Calls = 4096;

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("costs"))
        {
            return;
        }

        var (batches, rows, flushes) = (0L, 0L, 0L);
        await using var bench = await Workbench.StartAsync([new WatchedDatabase(ShardSet.Connect("PostgreSql", await rig.Server.CreateDatabaseAsync(), TimeSpan.FromMinutes(1)), (count, isFlushed) =>
        {
            Interlocked.Increment(ref batches);
            Interlocked.Add(ref rows, count);
            Interlocked.Add(ref flushes, isFlushed ? 1 : 0);
            return Task.CompletedTask;
        })]);

        foreach (var callers in new[] { 1, 256 })
        {
            string[] Keys(string era, int number) => [$"{era}.{callers}.{number}", $"{era}.{callers}.{number}"];
            var ready = Enumerable.Range(0, Calls).Select(number => (Id: $"{callers}.{number}", Old: Payloads.Value(Keys("old", number)), New: Payloads.Value(Keys("new", number)))).ToArray();
            var (records, keyless) = (bench.Records, Payloads.Value([]));
            Func<int, Task<bool>>[] operations =
            [
                number => records.CreateAsync(ready[number].Id, [], ready[number].Old),
                number => records.CreateAsync($"keyless {ready[number].Id}", [], keyless),
                number => records.FindAsync(Keys("old", number)[0]),
                UpdateAsync,
                UpdateAsync,
                number => records.DeleteAsync(Keys("new", number)[0]),
            ];
            foreach (var (name, operation) in Workload.Operations.Zip(operations))
            {
                (batches, rows, flushes, var allocated) = (0, 0, 0, GC.GetTotalAllocatedBytes(precise: true));
                await Parallel.ForAsync(0, Calls, new ParallelOptions { MaxDegreeOfParallelism = callers }, async (number, _) =>
                    ArgumentOutOfRangeException.ThrowIfEqual(await operation(number), false));
                for (var seen = -1L; seen != (seen = Interlocked.Read(ref batches));)
                {
                    await Task.Delay(300);
                }

                rig.Report.Row(
                    "costs",
                    ["Callers", "Operation", "Rows read or written", "Round trips", "Flushes", "Allocated KB"],
                    [callers, name, .. new[] { rows, batches, flushes, (GC.GetTotalAllocatedBytes(precise: true) - allocated) / 1000 }.Select(total => (object)((double)total / Calls))]);
            }

            async Task<bool> UpdateAsync(int number) => await records.ReplaceAsync(ready[number].Id, (await records.GetAsync(ready[number].Id))!.Value.Version, null, ready[number].New);
        }
    }
}
