using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

/// <summary>The same workloads by other routes, on other stores and against other baselines, and the memory that the executable needs.</summary>
internal static class RouteSuite
{
    private static readonly string[] MemoryHeader = ["Process", "Seconds", "Peak memory in MB"];

    public static async Task RunAsync(Rig rig)
    {
        await (rig.Wants("routes") ? CompareAsync(rig) : Task.CompletedTask);
        foreach (var rows in rig.Wants("import") ? new[] { 30_000, 300_000 } : [])
        {
            var file = Path.GetTempFileName();
            await File.WriteAllLinesAsync(file, Enumerable.Range(0, rows).Select(row => $"{Payloads.Name("id", row)},{Payloads.Name("a", row)}@example.com,Name {row}").Prepend("id,email,name"));
            await using var program = new SiloProgram();
            var watch = Stopwatch.StartNew();
            await program.RunAsync(await SettingsAsync(rig), "import", file, "--table", "t", "--id", "id", "--unique", "email");
            rig.Report.Row("import", MemoryHeader, $"`uniqorn import` of {Report.Text(rows)} rows", watch.Elapsed.TotalSeconds, program.PeakMegabytes);
            File.Delete(file);
        }
    }

    private static async Task CompareAsync(Rig rig)
    {
        await using (var baseline = new Baseline(await Baseline.CreateTableAsync(rig)))
        {
            await MeasureAsync(rig, "The baseline", baseline);
        }

        await using (var batching = new BatchingBaseline(await Baseline.CreateTableAsync(rig)))
        {
            await MeasureAsync(rig, "The baseline, batching creates and lookups", batching, withMix: false);
        }

        await MeasureAsync(rig, "Uniqorn in the silo, PostgreSQL", await rig.StartUniqornAsync());
        await MeasureAsync(rig, "The same with the local index", await rig.StartUniqornAsync(localIndex: true));
        await MeasureFromOutsideAsync(rig, "From a cluster client", (_, records) => records);
        await MeasureFromOutsideAsync(rig, "Over HTTP", (program, _) => new HttpRecords(program.Http));

        var folder = Directory.CreateTempSubdirectory("uniqorn-bench-");
        await MeasureAsync(rig, "In the silo, SQLite", ShardProvider.Sqlite, $"Data Source={Path.Combine(folder.FullName, "d0.db")}");
        folder.Delete(recursive: true);
        await using (var mariaDb = await MariaDbServer.StartNewAsync("innodb_buffer_pool_size=2G", "innodb_log_file_size=1G"))
        {
            await MeasureAsync(rig, "In the silo, MariaDB", ShardProvider.MySql, await mariaDb.CreateDatabaseAsync());
        }

        await using var redis = await RedisServer.StartNewAsync();
        await MeasureAsync(rig, "In the silo, Redis", ShardProvider.Redis, await redis.CreateDatabaseAsync());
    }

    private static async Task<object> SettingsAsync(Rig rig) =>
        new { DataShards = new[] { new { Name = "d0", Provider = "PostgreSql", ConnectionString = await rig.Server.CreateDatabaseAsync() } }, LocalIndex = false };

    private static async Task MeasureFromOutsideAsync(Rig rig, string name, Func<SiloProgram, GrainRecords, IRecords> route)
    {
        await using var program = new SiloProgram();
        await program.ServeAsync(await SettingsAsync(rig));
        var builder = Host.CreateEmptyApplicationBuilder(null);
        using var host = builder.UseOrleansClient(client => client.UseLocalhostClustering(program.GatewayPort, "uniqorn", "uniqorn")).Build();
        await host.StartAsync();
        var watch = Stopwatch.StartNew();
        await MeasureAsync(rig, name, route(program, await GrainRecords.DefineAsync(host.Services.GetRequiredService<IGrainFactory>())));
        await host.StopAsync();
        program.Look();
        rig.Report.Row("memory", MemoryHeader, $"`uniqorn serve` under the load of the row \"{name}\"", watch.Elapsed.TotalSeconds, program.PeakMegabytes);
    }

    private static async Task MeasureAsync(Rig rig, string name, ShardProvider provider, string connectionString) => await MeasureAsync(rig, name, await Rig.StartSiloAsync(silo => silo.AddUniqorn(options =>
    {
        options.DataShards.Add(new ShardOptions { Name = "d0", Provider = provider, ConnectionString = connectionString });
        options.LocalIndex = false;
    })));

    private static async Task MeasureAsync(Rig rig, string name, RunningSilo silo)
    {
        await using (silo)
        {
            await MeasureAsync(rig, name, await GrainRecords.DefineAsync(silo.Grains));
        }
    }

    private static async Task MeasureAsync(Rig rig, string name, IRecords records, bool withMix = true)
    {
        var workload = await new Workload(name, records, CurveSuite.Size).LoadAsync();
        async Task<Sample[]> RunAsync(string title, int callers, Side side) => (await rig.Schedule.Brief.CompareAsync(title, callers, side))[0];

        var lookups = await RunAsync("lookup", 256, workload.Lookups);
        var mixed = withMix ? await RunAsync("mix", 256, workload.Mixed) : null;
        var (creates, lone) = (await RunAsync("create", 256, workload.Creates()), await RunAsync("create", 1, workload.Creates()));
        rig.Report.Row(
            "routes",
            ["Set-up", "Mix a second", "p99 of its creates, ms", "Creates a second", "Lookups a second", "Median create at 1 caller, ms"],
            name,
            mixed?.Median(run => run.PerSecond) ?? double.NaN,
            mixed?.Median(run => run.Percentile("create", 0.99)) ?? double.NaN,
            creates.Median(run => run.PerSecond),
            lookups.Median(run => run.PerSecond),
            lone.Median(run => run.Percentile("create", 0.5)));
    }
}
