using System.CommandLine;
using Uniqorn.Bench.Measuring;
using Uniqorn.Bench.Records;
using Uniqorn.Bench.Transactions;

var json = new Option<bool>("--json") { Description = "Print one JSON object", Recursive = true };
var seconds = new Option<double>("--seconds") { Description = "The length of one run", DefaultValueFactory = _ => 4, Recursive = true };
var runs = new Option<int>("--runs") { Description = "How many runs each median is taken from", DefaultValueFactory = _ => 3, Recursive = true };
var only = new Option<string>("--only") { Description = "Measure only the parts whose name holds this text", DefaultValueFactory = _ => "", Recursive = true };
var pool = new Option<int>("--pool") { Description = "How many connections a baseline may use", DefaultValueFactory = _ => 32, Recursive = true };
var root = new RootCommand("Compares Uniqorn with a single PostgreSQL database, on a server that it starts itself.")
{
    json, seconds, runs, only, pool,
    Suite("records", "Records with unique keys.", RecordSuite.RunAsync),
    Suite("transactions", "Transactions of 10 reads and 10 writes.", TransactionSuite.RunAsync),
};
return await root.Parse(args).InvokeAsync();

Command Suite(string name, string description, Func<Rig, Task> runAsync)
{
    var command = new Command(name, description);
    command.SetAction(async parsed =>
    {
        await using var rig = await Rig.StartAsync(new Schedule(TimeSpan.FromSeconds(parsed.GetValue(seconds)), parsed.GetValue(runs)), parsed.GetRequiredValue(only), parsed.GetValue(pool));
        await runAsync(rig);
        Console.WriteLine(parsed.GetValue(json) ? rig.Report.ToJson() : rig.Report.ToText());
    });
    return command;
}
