using Uniqorn.Bench.Measuring;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Bench.Records;

/// <summary>The targets for records, for callers in the silo.</summary>
internal static class RecordSuite
{
    public const int Size = 100_000;
    public const int Callers = 256;

    private const int IdleShards = 4;

    private static readonly TimeSpan IdlePause = TimeSpan.FromMilliseconds(300);
    private static readonly TimeSpan AddedToRoundTrip = TimeSpan.FromMilliseconds(2);

    public static async Task RunAsync(Rig rig)
    {
        if (rig.Wants("records"))
        {
            await CompareAsync(rig);
        }

        if (rig.Wants("latency"))
        {
            await CompareLoneCreatesAsync(rig);
            await CompareIdleCreatesAsync(rig);
        }
    }

    /// <summary>The number of records. Throws if the audit finds a broken guarantee.</summary>
    public static async Task<long> AuditAsync(RunningSilo silo)
    {
        var job = silo.Node.Plan(JobKind.Audit, rowsPerSecond: int.MaxValue, rebuildIndex: null);

        // Its first pass is the one over the records.
        while (job.Passes == 0)
        {
            job = await silo.Node.StepAsync(job, CancellationToken.None);
        }

        if (Auditor.IsAlarming(job.Counts))
        {
            throw new InvalidOperationException($"The audit found {string.Join(", ", job.Counts)}.");
        }

        return job.Counts["records"];
    }

    private static async Task CompareAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        await using var baseline = new Baseline(await Baseline.CreateTableAsync(rig));
        var ours = await Workload.LoadAsync("Uniqorn", await ClientRecords.DefineAsync(silo.Db), Size);
        var theirs = await Workload.LoadAsync("baseline", baseline, Size);
        var schedule = rig.Schedule;
        var report = rig.Report;

        // The lookups come first, while every loaded record still has its keys.
        var firstLookups = ours.FirstLookups(forget: silo.Node.Engine.Hints.Clear);
        var uncached = await schedule.CompareAsync("first lookup", Callers, firstLookups, theirs.Lookups);
        await ours.FindAllAsync();
        await theirs.FindAllAsync();
        var lookups = await schedule.CompareAsync("lookup", Callers, ours.Lookups, theirs.Lookups);
        var mixed = await schedule.CompareAsync("mix", Callers, ours.Mixed, theirs.Mixed);
        await Tails.CompareAsync(rig, ours, theirs);
        var paper = await CompareAsInPaperAsync(rig, theirs);
        var creates = await schedule.CompareAsync("create", Callers, ours.Creates(), theirs.Creates());
        ours.Check(await AuditAsync(silo));
        theirs.Check(await baseline.CountAsync());

        report.AddThroughput("records", "mixed_throughput", mixed, "≥ 2.0", "The mix");
        report.AddThroughput("records", "create_throughput", creates, "≥ 1.6", "Creates with 2 keys");
        report.AddThroughput("records", "lookup_throughput", lookups, "≥ 3.0", "Lookups by key");
        report.AddThroughput("records", "lookup_throughput_uncached", uncached, "", "The same with no key cached");
        report.AddThroughput("records", "paper_mixed", paper, "", "The mix without the local index, as in the paper");
    }

    /// <summary>The set-up of the Uniqorn paper's Table 2.</summary>
    private static async Task<Comparison> CompareAsInPaperAsync(Rig rig, Workload theirs)
    {
        var database = await rig.Server.CreateDatabaseAsync();
        await using var silo = await RunningSilo.StartUniqornAsync(options =>
        {
            options.UsePostgreSql([database]);
            options.LocalIndex = false;
        });
        var ours = await Workload.LoadAsync("no local index", await ClientRecords.DefineAsync(silo.Db), Size);
        return await rig.Schedule.CompareAsync("mix", Callers, ours.Mixed, theirs.Mixed);
    }

    private static async Task CompareLoneCreatesAsync(Rig rig)
    {
        await using var silo = await rig.StartUniqornAsync();
        await using var baseline = new Baseline(await Baseline.CreateTableAsync(rig));
        var ours = await Workload.LoadAsync("Uniqorn", await ClientRecords.DefineAsync(silo.Db), CurveSuite.Size);
        var theirs = await Workload.LoadAsync("baseline", baseline, CurveSuite.Size);
        var lone = await rig.Schedule.CompareAsync("create", callers: 1, ours.Creates(), theirs.Creates());
        rig.Report.AddLatency("latency", "create_latency", lone, "create", "≤ 2.2", "A create with 2 keys");

        var wide = new Workload("Uniqorn", await ClientRecords.DefineAsync(silo.Db, "wide", keys: 6), size: 0);
        var keys = await rig.Schedule.Brief.CompareAsync("6 keys, 1 key", callers: 1, wide.Creates(6), wide.Creates(1));
        rig.Report.AddLatency("latency", "six_keys_latency", keys, "create", "≤ 1.4", "Uniqorn's, 6 keys over 1 key");
    }

    private static async Task CompareIdleCreatesAsync(Rig rig)
    {
        using var link = new SlowLink(rig.Server.Port, AddedToRoundTrip);
        await using var silo = await rig.StartUniqornAsync(IdleShards, link.Port);
        await using var baseline = new Baseline(await Baseline.CreateTableAsync(rig, link.Port));
        var ours = new Workload("Uniqorn", await ClientRecords.DefineAsync(silo.Db), size: 0);
        var theirs = new Workload("baseline", baseline, size: 0);

        // So few calls would not get every connection's statements prepared.
        await rig.Schedule.RunAsync(callers: 1, ours.Creates().Work);
        var idle = rig.Schedule with { Length = rig.Schedule.Length * 2, Pause = IdlePause };
        var runs = await idle.CompareAsync("idle create", callers: 1, ours.Creates(), theirs.Creates());

        var note = "One create each 300 ms, 4 shards, 2 ms added to every round trip on both sides";
        rig.Report.AddLatency("latency", "idle_create_latency", runs, "create", "≤ 3.3", note);
    }
}
