using System.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Keys;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Takes a job one step further. A step may be repeated, and two processes may take the same one.</summary>
internal sealed class Jobs(Rows rows, TableRows definitions, TableCatalog tables, Auditor auditor, Repairer repairer, Violations violations, Cleaner cleaner, ITagSource tags, TimeProvider clock, Timing timing)
{
    public const string DamagedRows = "damagedRows";

    private const string KeysClaimed = "keysClaimed";
    private const string Removed = "removed";

    private const int PageRows = 512;

    // They are part of the stored job, which this keeps to about 200 KB.
    private const int MostYoungRows = 2048;

    // A row that is busy for this many tries, some seconds, makes its step fail, so that the job shows as waiting.
    private const int Tries = 12;

    /// <summary>A build or a mend, if there is work for one.</summary>
    public async Task<Job?> FindDueAsync(JobKind kind, int rowsPerSecond)
    {
        var unfinished = await definitions.ListAsync(onlyUnfinished: true);
        if (kind is JobKind.Build)
        {
            return unfinished.Find(table => table.BuiltVersion < table.Version) is { } unbuilt ? new Job(kind, rowsPerSecond) { Table = unbuilt.Name } : null;
        }

        return unfinished.Exists(IsViolated) || await rows.ScanAsync(RowKey.StartOf(RowKind.Record), RowKey.EndOf(RowKind.Record), 1, Term.Marked) is not []
            ? new Job(kind, rowsPerSecond)
            : null;
    }

    public async Task<Job> StepAsync(Job job, CancellationToken cancellation)
    {
        var passes = PassesOf(job.Kind);
        if (job.Published is null)
        {
            return job with { Published = await PublishAsync(job), Counts = CountsOf(job.Kind).ToDictionary(name => name, _ => 0L) };
        }

        // This process may not be the one that published, and under an older definition every record would seem up to date.
        foreach (var (name, version) in job.Published)
        {
            if ((await tables.GetAsync(name)).Version < version && (await tables.ReadAsync(name)).Version < version)
            {
                throw Failure.Unavailable($"The shard that holds the definition of table '{name}' is down.");
            }
        }

        if (job.Young.Length >= MostYoungRows || (job.Young is not [] && job.Passes == passes.Length))
        {
            await Task.Delay(job.Kind is JobKind.Audit ? timing.AuditGrace : timing.CleanupGrace, clock, cancellation);
            return await VisitAllAsync(job with { Young = [] }, [.. job.Young.Select(row => (new RowKey(row.Key), (Tag?)Tag.From(row.Tag)))], cancellation);
        }

        if (job.Passes == passes.Length)
        {
            await SettleAsync(job);
            return job with { IsDone = true };
        }

        var (kind, started, limit) = (passes[job.Passes], clock.GetTimestamp(), Math.Min(PageRows, job.RowsPerSecond));
        var start = job.Table is null ? RowKey.StartOf(kind) : RowKey.Of(kind, job.Table);
        var page = await rows.ScanAsync(
            job.Cursor is null ? start : new RowKey(job.Cursor), job.Table is null ? RowKey.EndOf(kind) : start.EndOfName, limit, job.Kind is JobKind.Mend ? Term.Marked : null);
        job = await VisitAllAsync(job with { Rows = job.Rows + page.Count }, [.. page.Select(key => (key, (Tag?)null))], cancellation);
        if (page.Count < limit)
        {
            return job with { Passes = job.Passes + 1, Cursor = null };
        }

        var ahead = TimeSpan.FromSeconds((double)page.Count / job.RowsPerSecond) - clock.GetElapsedTime(started);
        await Task.Delay(ahead > TimeSpan.Zero ? ahead : TimeSpan.Zero, clock, cancellation);
        return job with { Cursor = page[^1].Bytes };
    }

    private static bool IsViolated(Table table) => table.Rules.Any(rule => rule.State is RuleState.Violated);

    private static RowKind[] PassesOf(JobKind kind) => kind switch
    {
        JobKind.Audit => [RowKind.Record, RowKind.Index, RowKind.Counter],
        JobKind.Sweep => [RowKind.Status, RowKind.Record, RowKind.Index, RowKind.Counter],
        _ => [RowKind.Record],
    };

    private static string[] CountsOf(JobKind kind) => kind switch
    {
        JobKind.Audit => [.. Auditor.Counts, DamagedRows],
        JobKind.Sweep => [Removed, DamagedRows],
        _ => [KeysClaimed, DamagedRows],
    };

    private async Task<Dictionary<string, int>> PublishAsync(Job job)
    {
        await (job.Kind is JobKind.Repair ? definitions.RecoverAsync() : Task.CompletedTask);
        List<string> names = job.Kind is JobKind.Repair or JobKind.Audit ? (await definitions.ListAsync(onlyUnfinished: false)).ConvertAll(table => table.Name) : job.Table is null ? [] : [job.Table];
        Dictionary<string, int> published = [];
        foreach (var name in names)
        {
            var table = await tables.ReadAsync(name);
            await (job.Kind is JobKind.Audit ? Task.CompletedTask : definitions.PublishAsync(table));
            published[name] = table.Version;
        }

        return published;
    }

    private async Task SettleAsync(Job job)
    {
        foreach (var table in job.Kind is JobKind.Audit or JobKind.Sweep ? [] : await definitions.ListAsync(onlyUnfinished: true))
        {
            if (job.Published!.TryGetValue(table.Name, out var version) || IsViolated(table))
            {
                await violations.SettleAsync(table.Name, job.Published.ContainsKey(table.Name) ? version : null);
            }
        }
    }

    private async Task<Job> VisitAllAsync(Job job, (RowKey Key, Tag? SeenLongAgo)[] page, CancellationToken cancellation)
    {
        var visits = await Budget.CollectAsync(page, row => VisitAsync(job, row.Key, row.SeenLongAgo, cancellation));
        var counts = new Dictionary<string, long>(job.Counts);
        foreach (var name in visits.SelectMany(visit => visit.Counts))
        {
            counts[name]++;
        }

        // A row that has changed since it was first seen is in use, and needs no third look.
        var young = page.Zip(visits).Where(pair => pair is { First.SeenLongAgo: null, Second.Young: not null });
        return job with { Counts = counts, Young = [.. job.Young, .. young.Select(pair => new YoungRow(pair.First.Key.Bytes, pair.Second.Young!.Value.ToGuid()))] };
    }

    private async Task<Visit> VisitAsync(Job job, RowKey row, Tag? seenLongAgo, CancellationToken cancellation)
    {
        for (var tries = 1; ; tries++)
        {
            try
            {
                return job.Kind switch
                {
                    JobKind.Audit => await auditor.AuditAsync(row, seenLongAgo),
                    JobKind.Sweep => await SweepAsync(row, seenLongAgo),
                    _ => await RepairAsync(job, RecordAddress.Of(row)),
                };
            }
            catch (FailureException failure) when (failure.Code is FailureCode.Conflict && tries < Tries)
            {
                await Task.Delay(TimeSpan.FromMilliseconds((ulong)tags.Next().Value % (ulong)(20 * tries)), clock, cancellation);
            }
            catch (FailureException) when (job.Kind is JobKind.Mend)
            {
                // The mark stays for the next round, and must not hold up the marks whose shards are back.
                return Visit.Nothing;
            }
            catch (Exception error) when (error is InvalidDataException or DecoderFallbackException or FailureException { Code: FailureCode.NotFound })
            {
                return new Visit([DamagedRows]);
            }
        }
    }

    private async Task<Visit> SweepAsync(RowKey row, Tag? seenLongAgo)
    {
        var (removed, young) = await cleaner.CleanAsync(row, seenLongAgo);
        return new Visit(removed ? [Removed] : [], young);
    }

    private async Task<Visit> RepairAsync(Job job, RecordAddress address)
    {
        var depth = job.Kind is not JobKind.Repair ? RepairDepth.Marks : job.RebuildIndex is null ? RepairDepth.IndexRows : RepairDepth.Claims;
        return address.Table == Idempotency.ReceiptTable ? Visit.Nothing : new Visit([.. Enumerable.Repeat(KeysClaimed, await repairer.RepairAsync(address, depth))]);
    }
}
