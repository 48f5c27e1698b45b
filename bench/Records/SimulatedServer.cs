using System.Diagnostics;
using Uniqorn.Stores.InMemory;

namespace Uniqorn.Bench.Records;

/// <summary>A server that works on one batch at a time, at a fixed number of rows a second.</summary>
internal sealed class SimulatedServer(Stopwatch clock, double rowsPerSecond)
{
    private static readonly TimeSpan RoundTrip = TimeSpan.FromMilliseconds(1);

    private readonly Lock gate = new();
    private TimeSpan busyUntil;

    /// <summary>Until this is set, batches take no time, so that the records load quickly.</summary>
    public bool IsThrottled { get; set; }

    public WatchedDatabase CreateDatabase()
    {
        var memory = InMemoryDatabase.Shared($"{Guid.NewGuid()}");
        return new WatchedDatabase(memory, (rows, _) => ServeAsync(rows));
    }

    private Task ServeAsync(int rows)
    {
        lock (gate)
        {
            if (!IsThrottled)
            {
                return Task.CompletedTask;
            }

            var now = clock.Elapsed;
            var start = busyUntil > now ? busyUntil : now;
            busyUntil = start + TimeSpan.FromSeconds(rows / rowsPerSecond);
            return Task.Delay(busyUntil - now + RoundTrip);
        }
    }
}
