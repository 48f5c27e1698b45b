using System.CommandLine;
using Uniqorn.Bench.Counters;
using Uniqorn.Bench.Measuring;
using Uniqorn.Bench.Queries;
using Uniqorn.Bench.Records;
using Uniqorn.Bench.Resharding;
using Uniqorn.Bench.Transactions;

var json = new Option<bool>("--json") { Description = "Print one JSON object", Recursive = true };
var write = new Option<string>("--write")
{
    Description = "Rewrite the measured tables and plots of this page, and of curves.md beside it",
    HelpName = "docs/performance.md",
    Recursive = true,
};
var seconds = new Option<double>("--seconds")
{
    Description = "The length of one run",
    DefaultValueFactory = _ => 3,
    Recursive = true,
};
var runs = new Option<int>("--runs")
{
    Description = "How many runs each median is taken from",
    DefaultValueFactory = _ => 3,
    Recursive = true,
};
var only = new Option<string[]>("--only")
{
    Description = "Measure only this section of the page. May be repeated",
    Recursive = true,
};
var pool = new Option<int[]>("--pool")
{
    Description = "A number of connections for the baselines to try. May be repeated",
    DefaultValueFactory = _ => [2, 4, 8, 16, 32, 64, 128],
    Recursive = true,
};

Func<Rig, Task>[] records =
[
    MachineSuite.RunAsync,
    RecordSuite.RunAsync,
    FrontEndSuite.RunAsync,
    GrowthSuite.RunAsync,
    QuerySuite.RunAsync,
    ReshardSuite.RunAsync,
    ScaleSimulation.RunAsync,
];
Func<Rig, Task>[] transactions = [TransactionSuite.RunAsync, CheckoutSuite.RunAsync, TransactionScaling.RunAsync];
Func<Rig, Task>[] counters = [CounterSuite.RunAsync, RegionSuite.RunAsync];
Func<Rig, Task>[] details = [CurveSuite.RunAsync, StoreSuite.RunAsync, CostSuite.RunAsync];

var root = new RootCommand("Compares Uniqorn with a single PostgreSQL database, on a server that it starts itself.")
{
    json,
    write,
    seconds,
    runs,
    only,
    pool,
    Suite("records", "Records with unique keys and indexes, and their move to other shards.", records),
    Suite("transactions", "Transactions, contention, and requests with an idempotency key.", transactions),
    Suite("counters", "Bounded counters, in one region and in three.", counters),
    Suite("details", "Records against shards, keys, outages and garbage, on other stores, and their costs.", details),
    Suite("all", "Everything.", [.. records, .. transactions, .. counters, .. details]),
};
return await root.Parse(args).InvokeAsync();

Command Suite(string name, string description, Func<Rig, Task>[] parts)
{
    var command = new Command(name, description);
    command.SetAction(parsed => MeasureAsync(parts, parsed));
    return command;
}

async Task MeasureAsync(Func<Rig, Task>[] parts, ParseResult parsed)
{
    var length = TimeSpan.FromSeconds(parsed.GetValue(seconds));
    var schedule = new Schedule(length, parsed.GetValue(runs));
    var sections = parsed.GetValue(only) ?? [];
    var page = parsed.GetValue(write);
    var report = new Report();
    foreach (var runAsync in parts)
    {
        // Each part has a new server, so that none pays for the writes of the one before.
        await using var server = await Rig.StartServerAsync();
        await runAsync(new Rig(server, schedule, report, sections, parsed.GetRequiredValue(pool)));
        if (page is not null)
        {
            report.Write(page);
        }
    }

    Console.WriteLine(parsed.GetValue(json) ? report.ToJson() : report.ToText());
}
