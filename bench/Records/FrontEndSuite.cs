using Uniqorn.Bench.Measuring;
using static Uniqorn.Bench.Records.RecordSuite;

namespace Uniqorn.Bench.Records;

/// <summary>The targets for records, for callers in another process than the silo.</summary>
internal static class FrontEndSuite
{
    private const int BatchSize = 100;
    private const int BatchCallers = 8;

    public static async Task RunAsync(Rig rig)
    {
        if (!rig.Wants("front-end"))
        {
            return;
        }

        await using var frontEnd = await FrontEnd.StartAsync(await rig.Server.CreateDatabaseAsync());
        await using var baseline = new Baseline(await Baseline.CreateTableAsync(rig));
        var client = await Workload.LoadAsync("Uniqorn", await ClientRecords.DefineAsync(frontEnd.Db), Size);
        var theirs = await Workload.LoadAsync("baseline", baseline, Size);
        var http = new HttpRecords(frontEnd.Silo.Http);
        var schedule = rig.Schedule with { Silo = frontEnd.Silo };
        var report = rig.Report;

        // The lookups come first, while every loaded record still has its keys.
        await client.FindAllAsync();
        await theirs.FindAllAsync();
        var lookups = await schedule.CompareAsync("client lookup", Callers, client.Lookups, theirs.Lookups);
        var mixed = await schedule.CompareAsync("client mix", Callers, client.Mixed, theirs.Mixed);
        var overHttp = await schedule.CompareAsync("HTTP mix", Callers, client.Through(http).Mixed, theirs.Mixed);
        var creates = await schedule.CompareAsync("client create", Callers, client.Creates(), theirs.Creates());

        var inBatches = client.CreatesInBatches(http, BatchSize) with { Callers = BatchCallers, Weight = BatchSize };
        var batches = await schedule.CompareAsync("HTTP batch", Callers, inBatches, theirs.Creates());
        client.Check(await frontEnd.Db.Table<Document>("t").ReadAllAsync().LongCountAsync());
        theirs.Check(await baseline.CountAsync());

        report.AddThroughput("front-end", "client_mixed", mixed, "≥ 1.3", "The mix from a cluster client");
        report.AddThroughput("front-end", "client_create", creates, "≥ 1.2", "Creates from a cluster client");
        report.AddThroughput("front-end", "client_lookup", lookups, "≥ 1.8", "Lookups from a cluster client");
        report.AddThroughput("front-end", "http_mixed", overHttp, "≥ 0.7", "The mix over HTTP");
        var note = $"Creates over HTTP, from {BatchCallers} callers in batches of {BatchSize}";
        report.AddThroughput("front-end", "http_batch_create", batches, "≥ 1.2", note);
    }
}
