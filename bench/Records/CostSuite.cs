using Uniqorn.Bench.Measuring;

namespace Uniqorn.Bench.Records;

/// <summary>
/// What one successful operation costs, its cleanup included: alone, and as its share of the batches of 256.
/// </summary>
internal sealed class CostSuite(Report report, IRecords records, BatchTally tally, int callers)
{
    private const int Calls = 4096;
    private const int ManyCallers = 256;
    private const int BytesPerKilobyte = 1000;

    private static readonly string[] Header =
    [
        "Callers",
        "Operation",
        "Rows read or written",
        "Round trips",
        "Flushes",
        "Allocated KB",
    ];

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("costs"))
        {
            return;
        }

        var tally = new BatchTally();
        var database = await Workbench.CreateDatabaseAsync(rig);
        await using var bench = await Workbench.StartAsync([new WatchedDatabase(database, tally.CountAsync)]);
        await new CostSuite(rig.Report, bench.Records, tally, callers: 1).MeasureAllAsync();
        await new CostSuite(rig.Report, bench.Records, tally, ManyCallers).MeasureAllAsync();
    }

    private async Task MeasureAllAsync()
    {
        // The values are made beforehand, so that their bytes do not count as an operation's.
        var prepared = Enumerable.Range(0, Calls).Select(Prepare).ToArray();
        var keyless = Document.With();

        // Each operation works on what the one before left. The second update writes the same keys as the first.
        await MeasureAsync("create", number => records.CreateAsync(prepared[number].Id, prepared[number].Old));
        await MeasureAsync("create_keyless", number => records.CreateAsync($"keyless {prepared[number].Id}", keyless));
        await MeasureAsync("lookup", number => records.FindAsync(Keys("old", number)[0]));
        await MeasureAsync("update_keys", number => UpdateAsync(prepared[number]));
        await MeasureAsync("update_value", number => UpdateAsync(prepared[number]));
        await MeasureAsync("delete", number => records.DeleteAsync(Keys("new", number)[0]));
    }

    private PreparedRecord Prepare(int number)
    {
        var oldValue = Document.With(Keys("old", number));
        var newValue = Document.With(Keys("new", number));
        return new PreparedRecord($"{callers}.{number}", oldValue, newValue);
    }

    private string[] Keys(string era, int number) => [$"{era}.{callers}.{number}", $"{era}.{callers}.{number}"];

    private async Task<bool> UpdateAsync(PreparedRecord record)
    {
        var stored = await records.GetAsync(record.Id) ?? throw new InvalidOperationException("A record is missing.");
        return await records.ReplaceAsync(record.Id, stored.Version, record.New, changesKeys: true);
    }

    private async Task MeasureAsync(string operation, Func<int, Task<bool>> callAsync)
    {
        var allocatedBefore = GC.GetTotalAllocatedBytes(precise: true);
        tally.Reset();

        await Parallel.ForAsync(0, Calls, new ParallelOptions { MaxDegreeOfParallelism = callers }, SucceedAsync);
        await tally.WaitUntilQuietAsync();

        var kilobytes = (GC.GetTotalAllocatedBytes(precise: true) - allocatedBefore) / BytesPerKilobyte;
        var rows = PerCall(tally.Rows);
        var roundTrips = PerCall(tally.Batches);
        var flushes = PerCall(tally.Flushes);
        report.Row("costs", Header, callers, operation, rows, roundTrips, flushes, PerCall(kilobytes));

        async ValueTask SucceedAsync(int number, CancellationToken _)
        {
            var succeeded = await callAsync(number);
            if (!succeeded)
            {
                throw new InvalidOperationException($"A {operation} was refused.");
            }
        }
    }

    private static double PerCall(long total) => (double)total / Calls;

    /// <summary>A record's id, and its value before and after its keys change.</summary>
    private sealed record PreparedRecord(string Id, Document Old, Document New);
}
