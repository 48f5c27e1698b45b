using Uniqorn.Bench.Measuring;
using static Uniqorn.Bench.Records.RecordSuite;

namespace Uniqorn.Bench.Records;

/// <summary>What ten times the records do to a silo's memory, and to its speed.</summary>
internal static class GrowthSuite
{
    private const int Many = 10 * Size;

    // Long enough to look up more keys than a silo remembers.
    private const int RunsOfEachLoad = 5;

    private static readonly string[] MemoryHeader = ["Process", "Peak memory in MB", "Target"];

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("tenfold"))
        {
            return;
        }

        var database = await rig.Server.CreateDatabaseAsync();
        var loaded = await LoadThroughProgramAsync(rig, database);
        await using var large = await RunningSilo.StartUniqornAsync(options => options.UsePostgreSql([database]));
        await using var small = await rig.StartUniqornAsync();
        var many = loaded.Through(await ClientRecords.DefineAsync(large.Db));
        var few = await Workload.LoadAsync("100,000 records", await ClientRecords.DefineAsync(small.Db), Size);

        // The load's own vacuum would otherwise fall into the runs.
        await small.VacuumAsync();
        await large.VacuumAsync();

        var runs = await rig.Schedule.CompareAsync("mix", Callers, many.Mixed, few.Mixed);
        var note = "Uniqorn's mix, 1,000,000 records over 100,000";
        rig.Report.AddThroughput("tenfold", "tenfold_data", runs, "≥ 0.8", note);
    }

    /// <summary>A silo of its own takes the records, and then lookups and the mix by both routes.</summary>
    private static async Task<Workload> LoadThroughProgramAsync(Rig rig, string database)
    {
        await using var frontEnd = await FrontEnd.StartAsync(database);
        var table = await ClientRecords.DefineAsync(frontEnd.Db);
        var workload = await Workload.LoadAsync("1,000,000 records", table, Many);

        var longer = rig.Schedule with { Length = rig.Schedule.Length * RunsOfEachLoad };
        await longer.RunAsync(Callers, workload.Lookups.Work);
        await rig.Schedule.RunAsync(Callers, workload.Mixed.Work);
        await rig.Schedule.RunAsync(Callers, workload.Through(new HttpRecords(frontEnd.Silo.Http)).Mixed.Work);

        frontEnd.Silo.Look();
        var process = "`uniqorn serve`, as it takes 1,000,000 records and serves them";
        rig.Report.Row("memory", MemoryHeader, process, frontEnd.Silo.PeakMegabytes, "< 500");
        return workload;
    }
}
