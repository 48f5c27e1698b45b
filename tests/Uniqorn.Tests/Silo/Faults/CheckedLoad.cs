using System.Text.Json;
using Uniqorn.Tests.Fixtures;
using Uniqorn.Tests.Serializability;
using Uniqorn.TestServers;

namespace Uniqorn.Tests.Silo.Faults;

/// <summary>Mixed load on a real cluster, whose whole history is judged at the end.</summary>
internal sealed class CheckedLoad : IAsyncDisposable
{
    private const string SharedTable = "shared";

    // A run without one of these answers has not tested what it claims to.
    private static readonly string[] Successes =
    [
        "write 201",
        "transaction 200",
        "patch 200",
        "replace 200",
        "lookup 200",
        "move 200",
        "snapshot 200",
        "mixed transaction 200",
    ];

    private readonly CancellationTokenSource stop = new();
    private readonly CallLog log = new();
    private readonly Sender sender;
    private readonly Sender sharedSender;
    private readonly List<Ledger> ledgers;
    private readonly SharedWorkload shared;
    private readonly List<Task> callers;

    private CheckedLoad(Func<Api> anySilo, int ledgerCallers, int sharingCallers)
    {
        sender = new Sender(log, anySilo, stop.Token);
        ledgers = [.. Enumerable.Range(0, ledgerCallers).Select(caller => new Ledger(caller, sender))];
        sharedSender = new Sender(log, anySilo, stop.Token);
        shared = new SharedWorkload(sharedSender, SharedTable);
        callers =
        [
            .. ledgers.Select(ledger => Task.Run(ledger.RunAsync)),
            .. Enumerable.Range(0, sharingCallers).Select(_ => Task.Run(shared.RunAsync)),
        ];
    }

    public bool HasFoundFault => callers.Exists(caller => caller.IsFaulted);

    /// <summary>How often each kind of call has had each answer so far.</summary>
    public SortedDictionary<string, int> Answers => log.CountAnswers();

    public static async Task<CheckedLoad> StartAsync(Func<Api> anySilo, int ledgerCallers, int sharingCallers)
    {
        await anySilo().DefineUsersAsync("users");
        await anySilo().DefineUsersAsync(SharedTable);
        return new CheckedLoad(anySilo, ledgerCallers, sharingCallers);
    }

    /// <summary>On a busy machine, the faults may end before the rarest call has succeeded.</summary>
    public Task AwaitEveryKindOfSuccessAsync()
    {
        return Machine.WaitUntilAsync(() => Task.FromResult(IsOver()), "every kind of call has succeeded");

        bool IsOver() => Array.TrueForAll(Successes, Answers.ContainsKey) || HasFoundFault;
    }

    public async Task StopAsync()
    {
        await stop.CancelAsync();
        await Task.WhenAll(callers);
    }

    /// <summary>
    /// After the load has stopped, on a sound cluster: the history is strictly serializable, no write is lost or made
    /// up, and the audit finds nothing.
    /// </summary>
    /// <param name="silo">The silo to ask.</param>
    /// <param name="otherRecords">How many records the cluster has apart from those of this load.</param>
    /// <param name="output">For the counts.</param>
    public async Task CheckAsync(SiloProcess silo, int otherRecords, ITestOutputHelper output)
    {
        await RunJobAsync("sweep", silo, output);
        var audit = await RunJobAsync("audit", silo, output);
        var records = otherRecords + await CheckLedgersAsync(silo) + await shared.ReadEverythingAsync();
        var verdict = SerializabilityCheck.Run(log.Calls);

        output.WriteLine(string.Join('\n', Answers.Select(answer => $"{answer.Key}: {answer.Value}")));
        output.WriteLine($"repeats: {sender.Repeats + sharedSender.Repeats}\n{verdict}");

        Assert.True(verdict.Anomalies.Count == 0, $"{verdict}");
        var findings = audit
            .EnumerateObject()
            .Where(count => count.Value.GetInt32() != 0 && count.Name is not "counters");
        Assert.Equal([$"records: {records}"], findings.Select(count => $"{count.Name}: {count.Value}"));
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync().EndedAsync();
        stop.Dispose();
    }

    private static async Task<JsonElement> RunJobAsync(string job, SiloProcess silo, ITestOutputHelper output)
    {
        var run = await Cli.RunAsync(job, "--json", "--rows-per-second", "100000", "--url", silo.Url);
        output.WriteLine($"{job}: {run.Output}{run.Error}".TrimEnd());
        Assert.NotEqual(2, run.ExitCode);
        return run.Output.Json();
    }

    /// <returns>How many records they have.</returns>
    private async Task<int> CheckLedgersAsync(SiloProcess silo)
    {
        // Nothing writes any more, so the pages are as one read.
        var listing = log.Begin("listing");
        var items = await silo.Api.ListAllAsync(Ledger.Table);
        log.End(listing, Fate.Done, "200");

        var stored = items.ToDictionary(item => item.GetProperty("id").GetString()!, item => item.GetProperty("value"));
        Assert.Distinct(stored.Values.Select(value => value.GetProperty("email").GetString()));
        ledgers.ForEach(ledger => ledger.Check(stored, listing));
        Assert.Empty(stored);
        return items.Count;
    }
}
