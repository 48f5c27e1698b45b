using System.Diagnostics;
using System.Globalization;

namespace Uniqorn.Tests.Silo.Faults;

/// <summary>A real cluster under load, with one fault after another. UNIQORN_FAULT_MINUTES makes it long.</summary>
[Trait("Suite", "Long")]
public sealed class FaultSuite(ITestOutputHelper output) : IAsyncDisposable
{
    private static readonly TimeSpan Calm = TimeSpan.FromSeconds(2);

    private static readonly TimeSpan Length = TimeSpan.FromMinutes(
        double.Parse(Environment.GetEnvironmentVariable("UNIQORN_FAULT_MINUTES") ?? "0", CultureInfo.InvariantCulture)
    );

    // A run without one of these answers has not tested what it claims to.
    private static readonly string[] Failures = ["write 409 duplicate-key", "write 503 unavailable", "write no answer"];

    private readonly FaultyCluster cluster = new();
    private readonly SortedDictionary<string, int> faults = [];

    [Fact]
    public async Task The_history_is_strictly_serializable_no_write_is_lost_or_made_up_and_no_key_is_held_twice()
    {
        await cluster.StartAsync();
        await using var load = await CheckedLoad.StartAsync(cluster.AnySilo, ledgerCallers: 24, sharingCallers: 16);
        await InjectFaultsAsync(load);
        await load.AwaitEveryKindOfSuccessAsync();
        await load.StopAsync();

        await cluster.AwaitReadyAsync();
        output.WriteLine(string.Join('\n', faults.Select(fault => $"fault: {fault.Key}: {fault.Value}")));
        await load.CheckAsync(cluster.Silos[0], otherRecords: 0, output);
        Assert.All(Failures, answer => Assert.Contains(answer, load.Answers.Keys));
    }

    public ValueTask DisposeAsync() => cluster.DisposeAsync();

    /// <summary>One round, and more until the time is up or a caller has found something wrong.</summary>
    private async Task InjectFaultsAsync(CheckedLoad load)
    {
        var watch = Stopwatch.StartNew();
        do
        {
            foreach (var fault in cluster.NextRound())
            {
                await Task.WhenAll(Task.Delay(Calm), fault.PrepareAsync());
                if (load.HasFoundFault)
                {
                    return;
                }

                output.WriteLine($"{watch.Elapsed:hh\\:mm\\:ss} {fault.Name}");
                await fault.RunAsync();
                faults[fault.Name] = faults.GetValueOrDefault(fault.Name) + 1;
            }
        } while (watch.Elapsed < Length);
    }
}
