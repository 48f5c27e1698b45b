using Uniqorn.Bench.Measuring;
using Uniqorn.Protocol.Storage;
using Uniqorn.Stores;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

/// <summary>The Uniqorn paper's Figure 7, on one machine.</summary>
internal static class CurveSuite
{
    public const int Size = 20_000;

    private const int Callers = 4;

    private static readonly string[] Shown = ["create", "lookup", "update_keys", "delete"];

    public static async Task RunAsync(Rig rig)
    {
        await (rig.Wants("shards") ? ShardsAsync(rig) : Task.CompletedTask);
        await (rig.Wants("keys") ? KeysAsync(rig) : Task.CompletedTask);
        await (rig.Wants("availability") ? AvailabilityAsync(rig) : Task.CompletedTask);
        await (rig.Wants("garbage") ? GarbageAsync(rig) : Task.CompletedTask);
    }

    private static async Task<double[]> LatenciesAsync(Rig rig, string title, Workload workload)
    {
        var runs = (await rig.Schedule.Brief.CompareAsync(title, Callers, workload.Mixed))[0];
        return Array.ConvertAll(Shown, operation => runs.Median(run => run.Percentile(operation, 0.99)));
    }

    private static async Task ShardsAsync(Rig rig)
    {
        List<(double, double[])> points = [];
        foreach (var shards in new[] { 1, 2, 4, 8 })
        {
            await using var silo = await rig.StartUniqornAsync(shards);
            points.Add((shards, await LatenciesAsync(rig, $"{shards} shards", await new Workload("Uniqorn", await GrainRecords.DefineAsync(silo.Grains), Size).LoadAsync())));
        }

        rig.Report.Plot("shards", "Shards", "p99 in ms", Shown, points);
    }

    private static async Task KeysAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        var wide = new Workload("Uniqorn", await GrainRecords.DefineAsync(silo.Grains, keys: 6), 0);
        var runs = await (rig.Schedule with { Length = rig.Schedule.Length / 6 }).CompareAsync("0 to 6 keys", 1, [.. Enumerable.Range(0, 7).Select(wide.Creates)]);
        rig.Report.Plot("keys", "Keys", "A create in ms", ["p50", "p99"], [.. runs.Select(
            (samples, keys) => ((double)keys, new[] { samples.Median(run => run.Percentile("create", 0.5)), samples.Median(run => run.Percentile("create", 0.99)) }))]);
    }

    private static async Task AvailabilityAsync(Rig rig)
    {
        var relays = Enumerable.Range(0, 6).Select(_ => new Relay(rig.Server.Port)).ToArray();
        var options = new UniqornOptions().UsePostgreSql(await rig.Server.CreateDatabaseAsync(), await rig.Server.CreateDatabaseAsync());
        foreach (var (number, relay) in relays.Index())
        {
            options.IndexShards.Add(new ShardOptions { Name = $"i{number}", Provider = ShardProvider.PostgreSql, ConnectionString = $"{await rig.Server.CreateDatabaseAsync()};Port={relay.Port}" });
        }

        await using (var silo = await Rig.StartSiloAsync(builder => builder.AddUniqorn(given =>
        {
            options.DataShards.ToList().ForEach(given.DataShards.Add);
            options.IndexShards.ToList().ForEach(given.IndexShards.Add);
        })))
        {
            var workload = await new Workload("Uniqorn", await GrainRecords.DefineAsync(silo.Grains), Size).LoadAsync();
            List<(double, double[])> points = [];
            for (var step = 0; step <= 12; step++)
            {
                var down = 6 - Math.Abs(6 - step);
                relays.Index().ToList().ForEach(relay => relay.Item.IsCut = relay.Index < down);
                await Machine.WaitUntilAsync(() => Task.FromResult(silo.Node.Shards.Gates.Count(gate => gate.IsDown) == down), "the silo has noticed");
                var sample = await rig.Schedule.Brief.RunAsync(16, async _ =>
                {
                    var operation = Workload.Operations[Random.Shared.Next(Workload.Operations.Length)];
                    try
                    {
                        await workload.RunAsync(operation);
                        return operation;
                    }
                    catch (UnavailableException)
                    {
                        return operation + " down";
                    }
                });
                points.Add((step, Array.ConvertAll(Workload.Operations, operation => 100.0 * sample.Count(operation) / (sample.Count(operation) + sample.Count(operation + " down")))));
            }

            rig.Report.Plot("availability", "Step", "Calls answered, in %", Workload.Operations, points);
        }

        Array.ForEach(relays, relay => relay.Dispose());
    }

    /// <summary>With cleanup off, the mix itself makes the garbage.</summary>
    private static async Task GarbageAsync(Rig rig)
    {
        await using var bench = await Workbench.StartAsync([ShardSet.Connect("PostgreSql", await rig.Server.CreateDatabaseAsync(), TimeSpan.FromMinutes(1))], cleansUp: false);
        var workload = await new Workload("Uniqorn", bench.Records, Size).LoadAsync();
        List<(double, double[])> points = [];
        for (var round = 0; round < 4; round++)
        {
            await (round == 0 ? Task.CompletedTask : (rig.Schedule.Brief with { Length = rig.Schedule.Length * round / 3 }).RunAsync(256, workload.Mixed.Work));
            var latencies = await LatenciesAsync(rig, "garbage", workload);
            var sampled = await bench.Engine.Rows.ScanAsync(RowKey.StartOf(RowKind.Index), RowKey.EndOf(RowKind.Index), 4000);
            var visits = await Task.WhenAll(sampled.Select(row => bench.Engine.Auditor.AuditAsync(row, null)));
            points.Add((Math.Round(100.0 * visits.Count(visit => visit.Young is not null) / visits.Length), latencies));
        }

        rig.Report.Plot("garbage", "Garbage, in % of the index rows", "p99 in ms", Shown, points);
    }
}
