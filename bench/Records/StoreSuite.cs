using System.Diagnostics;
using Uniqorn.Bench.Measuring;
using Uniqorn.TestServers;

namespace Uniqorn.Bench.Records;

/// <summary>The same workloads on other stores and against a baseline that batches, and an import.</summary>
internal static class StoreSuite
{
    private const int Callers = 256;

    private static readonly string[] MemoryHeader = ["Process", "Seconds", "Peak memory in MB"];

    private static readonly string[] StoreHeader =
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
        if (rig.Wants("stores"))
        {
            await MeasureBaselinesAsync(rig);
            await MeasureStoresAsync(rig);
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

    private static async Task MeasureStoresAsync(Rig rig)
    {
        var postgreSql = await rig.Server.CreateDatabaseAsync();
        await MeasureStoreAsync(rig, "Uniqorn on PostgreSQL", ShardProvider.PostgreSql, postgreSql);

        var folder = Directory.CreateTempSubdirectory("uniqorn-bench-");
        var file = Path.Combine(folder.FullName, "d0.db");
        await MeasureStoreAsync(rig, "Uniqorn on SQLite", ShardProvider.Sqlite, $"Data Source={file}");
        folder.Delete(recursive: true);

        string[] mariaDbSettings = ["innodb_buffer_pool_size=2G", "innodb_log_file_size=1G"];
        await using (var mariaDb = await MariaDbServer.StartNewAsync(mariaDbSettings))
        {
            var database = await mariaDb.CreateDatabaseAsync();
            await MeasureStoreAsync(rig, "Uniqorn on MariaDB", ShardProvider.MySql, database);
        }

        await using (var redis = await RedisServer.StartNewAsync())
        {
            var database = await redis.CreateDatabaseAsync();
            await MeasureStoreAsync(rig, "Uniqorn on Redis", ShardProvider.Redis, database);
        }
    }

    private static async Task MeasureImportAsync(Rig rig, int rows)
    {
        var file = Path.GetTempFileName();
        await File.WriteAllLinesAsync(file, CsvLines(rows));

        await using var program = new SiloProgram();
        var watch = Stopwatch.StartNew();
        var settings = Rig.SettingsFor(await rig.Server.CreateDatabaseAsync());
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

    private static async Task MeasureStoreAsync(Rig rig, string name, ShardProvider provider, string connectionString)
    {
        var shard = new ShardOptions
        {
            Name = "d0",
            Provider = provider,
            ConnectionString = connectionString,
        };
        await using var silo = await RunningSilo.StartUniqornAsync(options => options.DataShards.Add(shard));
        await MeasureAsync(rig, name, await ClientRecords.DefineAsync(silo.Db));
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
        rig.Report.Row("stores", StoreHeader, cells);
    }
}
