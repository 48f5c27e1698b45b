using System.Diagnostics;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

/// <summary>
/// The same workloads by other routes, on other stores and against other baselines, and the memory that the executable
/// needs.
/// </summary>
internal static class RouteSuite
{
    private const int Callers = 256;

    private static readonly string[] MemoryHeader = ["Process", "Seconds", "Peak memory in MB"];

    private static readonly string[] RouteHeader =
    [
        "Set-up",
        "Mix a second",
        "p99 of its creates, ms",
        "Creates a second",
        "Lookups a second",
        "Median create at 1 caller, ms",
    ];

    public static async Task RunAsync(Rig rig)
    {
        if (rig.Wants("routes"))
        {
            await MeasureBaselinesAsync(rig);
            await MeasureRoutesAsync(rig);
            await MeasureOtherStoresAsync(rig);
        }

        if (rig.Wants("import"))
        {
            await MeasureImportAsync(rig, rows: 30_000);
            await MeasureImportAsync(rig, rows: 300_000);
        }
    }

    private static async Task MeasureBaselinesAsync(Rig rig)
    {
        await using (var baseline = new Baseline(await Baseline.CreateTableAsync(rig)))
        {
            await MeasureAsync(rig, "The baseline", baseline);
        }

        await using (var batching = new BatchingBaseline(await Baseline.CreateTableAsync(rig)))
        {
            await MeasureAsync(rig, "The baseline, batching creates and lookups", batching, withMix: false);
        }
    }

    private static async Task MeasureRoutesAsync(Rig rig)
    {
        await using (var silo = await rig.StartUniqornAsync())
        {
            await MeasureInSiloAsync(rig, "Uniqorn in the silo, PostgreSQL", silo);
        }

        await using (var silo = await rig.StartUniqornAsync(localIndex: true))
        {
            await MeasureInSiloAsync(rig, "The same with the local index", silo);
        }

        await MeasureFromOutsideAsync(rig, "From a cluster client", overHttp: false);
        await MeasureFromOutsideAsync(rig, "Over HTTP", overHttp: true);
    }

    private static async Task MeasureOtherStoresAsync(Rig rig)
    {
        var folder = Directory.CreateTempSubdirectory("uniqorn-bench-");
        var file = Path.Combine(folder.FullName, "d0.db");
        await MeasureStoreAsync(rig, "In the silo, SQLite", ShardProvider.Sqlite, $"Data Source={file}");
        folder.Delete(recursive: true);

        string[] mariaDbSettings = ["innodb_buffer_pool_size=2G", "innodb_log_file_size=1G"];
        await using (var mariaDb = await MariaDbServer.StartNewAsync(mariaDbSettings))
        {
            var database = await mariaDb.CreateDatabaseAsync();
            await MeasureStoreAsync(rig, "In the silo, MariaDB", ShardProvider.MySql, database);
        }

        await using (var redis = await RedisServer.StartNewAsync())
        {
            var database = await redis.CreateDatabaseAsync();
            await MeasureStoreAsync(rig, "In the silo, Redis", ShardProvider.Redis, database);
        }
    }

    private static async Task MeasureImportAsync(Rig rig, int rows)
    {
        var file = Path.GetTempFileName();
        await File.WriteAllLinesAsync(file, CsvLines(rows));

        await using var program = new SiloProgram();
        var watch = Stopwatch.StartNew();
        var settings = await CreateSettingsAsync(rig);
        await program.RunAsync(settings, "import", file, "--table", "t", "--id", "id", "--unique", "email");

        var process = $"`uniqorn import` of {Report.Text(rows)} rows";
        rig.Report.Row("import", MemoryHeader, process, watch.Elapsed.TotalSeconds, program.PeakMegabytes);
        File.Delete(file);
    }

    private static IEnumerable<string> CsvLines(int rows)
    {
        yield return "id,email,name";
        for (var row = 0; row < rows; row++)
        {
            yield return $"{Payloads.Name("id", row)},{Payloads.Name("a", row)}@example.com,Name {row}";
        }
    }

    private static async Task<object> CreateSettingsAsync(Rig rig)
    {
        var shards = await rig.CreateDataShardsAsync();
        return new { DataShards = shards, LocalIndex = false };
    }

    /// <summary>Calls a silo in another process. By either route, a cluster client defines the table.</summary>
    private static async Task MeasureFromOutsideAsync(Rig rig, string name, bool overHttp)
    {
        await using var program = new SiloProgram();
        await program.ServeAsync(await CreateSettingsAsync(rig));
        var builder = Host.CreateEmptyApplicationBuilder(null);
        builder.UseOrleansClient(client => client.UseLocalhostClustering(program.GatewayPort, "uniqorn", "uniqorn"));
        using var host = builder.Build();
        await host.StartAsync();

        var watch = Stopwatch.StartNew();
        var throughClient = await GrainRecords.DefineAsync(host.Services.GetRequiredService<IGrainFactory>());
        IRecords records = overHttp ? new HttpRecords(program.Http) : throughClient;
        await MeasureAsync(rig, name, records);
        await host.StopAsync();
        program.Look();

        var process = $"`uniqorn serve` under the load of the row \"{name}\"";
        rig.Report.Row("memory", MemoryHeader, process, watch.Elapsed.TotalSeconds, program.PeakMegabytes);
    }

    private static async Task MeasureStoreAsync(Rig rig, string name, ShardProvider provider, string connectionString)
    {
        var shard = new ShardOptions
        {
            Name = "d0",
            Provider = provider,
            ConnectionString = connectionString,
        };
        await using var silo = await RunningSilo.StartUniqornAsync(options =>
        {
            options.DataShards.Add(shard);
            options.LocalIndex = false;
        });
        await MeasureInSiloAsync(rig, name, silo);
    }

    private static async Task MeasureInSiloAsync(Rig rig, string name, RunningSilo silo)
    {
        var records = await GrainRecords.DefineAsync(silo.Grains);
        await MeasureAsync(rig, name, records);
    }

    private static async Task MeasureAsync(Rig rig, string name, IRecords records, bool withMix = true)
    {
        var workload = await Workload.LoadAsync(name, records, CurveSuite.Size);
        var schedule = rig.Schedule.Brief;

        // The lookups come first, while every loaded record still has its keys.
        var lookups = await schedule.MeasureAsync("lookup", Callers, workload.Lookups);
        var mixPerSecond = double.NaN;
        var mixCreateP99 = double.NaN;
        if (withMix)
        {
            var mixed = await schedule.MeasureAsync("mix", Callers, workload.Mixed);
            mixPerSecond = mixed.PerSecond;
            mixCreateP99 = mixed.P99("create");
        }

        var creates = await schedule.MeasureAsync("create", Callers, workload.Creates());
        var lone = await schedule.MeasureAsync("create", callers: 1, workload.Creates());

        object[] cells = [name, mixPerSecond, mixCreateP99, creates.PerSecond, lookups.PerSecond, lone.P50("create")];
        rig.Report.Row("routes", RouteHeader, cells);
    }
}
