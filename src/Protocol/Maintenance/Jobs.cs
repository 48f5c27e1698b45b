using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Resharding;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Takes a job one step further. A step may be repeated, and two processes may take the same one.</summary>
internal sealed class Jobs(
    Rows rows,
    StatusRows statuses,
    JobTables tables,
    RowVisitor visitor,
    MoveJob move,
    TimeProvider clock,
    Timing timing
)
{
    private const int PageRows = 512;

    // They are part of the stored job, which this keeps to about 200 KB.
    private const int MostYoungRows = 2048;

    /// <summary>A build, a mend or a reshard, if there is work for one.</summary>
    public async Task<Job?> FindDueAsync(JobKind kind, int rowsPerSecond)
    {
        if (kind is JobKind.Reshard)
        {
            return move.IsDue ? new Job(kind, rowsPerSecond) : null;
        }

        var unfinished = await tables.ListUnfinishedAsync();
        if (kind is JobKind.Build)
        {
            var unbuilt = unfinished.Find(table => table.NeedsBuild);
            if (unbuilt is null)
            {
                return null;
            }

            return new Job(kind, rowsPerSecond) { Table = unbuilt.Name, FreesTable = unbuilt.IsDropped };
        }

        var hasWork = unfinished.Exists(table => table.HasViolatedKey) || await AnyRecordIsMarkedAsync();
        return hasWork ? new Job(kind, rowsPerSecond) : null;
    }

    /// <summary>
    /// A job publishes definitions, passes over its kinds of row, looks again at the young ones, and settles.
    /// </summary>
    public async Task<Job> StepAsync(Job job, CancellationToken cancellation)
    {
        if (job.Kind is JobKind.Reshard)
        {
            return await StepMoveAsync(job, cancellation);
        }

        if (job.Published is null)
        {
            var published = await tables.PublishAsync(job);
            return job with { Published = published, Counts = JobCounts.Zeros(job) };
        }

        await tables.EnsureKnownAsync(job.Published);

        var passes = PassesOf(job);
        var hasPassedAll = job.Passes == passes.Length;
        var youngAreDue = job.Young.Length >= MostYoungRows || (hasPassedAll && job.Young.Length > 0);
        if (youngAreDue)
        {
            return await RevisitYoungAsync(job, cancellation);
        }

        if (hasPassedAll)
        {
            await FinishAsync(job, job.Published);
            return job with { IsDone = true };
        }

        return await VisitNextPageAsync(job, passes[job.Passes], cancellation);
    }

    private static RowKind[] PassesOf(Job job) =>
        job.Kind switch
        {
            JobKind.Audit => [RowKind.Record, RowKind.Index, RowKind.Counter],
            JobKind.Sweep => [RowKind.Status, RowKind.Record, RowKind.Index, RowKind.Counter],
            JobKind.Build when job.FreesTable => [RowKind.Record, RowKind.Index],
            _ => [RowKind.Record],
        };

    private static Dictionary<string, long> CountsAfter(Job job, List<Visit> visits)
    {
        var counts = new Dictionary<string, long>(job.Counts);
        foreach (var name in visits.SelectMany(visit => visit.Counts))
        {
            counts[name] = counts.GetValueOrDefault(name) + 1;
        }

        return counts;
    }

    private static IEnumerable<YoungRow> YoungAmong(IReadOnlyList<RowKey> page, List<Visit> visits)
    {
        foreach (var (key, visit) in page.Zip(visits))
        {
            if (visit.Young is { } tag)
            {
                yield return new YoungRow(key.Bytes, tag.ToGuid());
            }
        }
    }

    private async Task<Job> StepMoveAsync(Job job, CancellationToken cancellation)
    {
        var progress = await move.StepAsync(job.Move ?? new MoveProgress(), job.RowsPerSecond, cancellation);
        return job with
        {
            Move = progress,
            Rows = progress.Copied + progress.Checked + progress.Removed,
            Counts = JobCounts.Of(progress),
            IsDone = progress.IsDone,
        };
    }

    private async Task FinishAsync(Job job, Dictionary<string, int> published)
    {
        // A rebuild brings back the claims that the shard has lost, but not the locks on free keys.
        if (job.RebuildIndex is not null)
        {
            await statuses.AbortAllRestingOnAbsenceAsync();
        }

        await tables.SettleAsync(job.Kind, published);
    }

    private async Task<bool> AnyRecordIsMarkedAsync()
    {
        var all = RowRange.Of(RowKind.Record);
        var marked = await rows.ScanAsync(all.After, all.Before, limit: 1, Term.Marked);
        return marked.Count > 0;
    }

    private async Task<Job> VisitNextPageAsync(Job job, RowKind kind, CancellationToken cancellation)
    {
        var throttle = new Throttle(clock, job.RowsPerSecond);
        var range = RowRange.Of(kind, job.Table);
        var after = job.Cursor is null ? range.After : new RowKey(job.Cursor);
        var limit = Math.Min(PageRows, job.RowsPerSecond);
        long? term = job.Kind is JobKind.Mend ? Term.Marked : null;
        var page = await rows.ScanAsync(after, range.Before, limit, term);

        var visits = await Chunks.CollectAsync(page, row =>
            visitor.VisitAsync(job, row, seenLongAgo: null, cancellation)
        );
        var next = job with
        {
            Rows = job.Rows + page.Count,
            Counts = CountsAfter(job, visits),
            Young = [.. job.Young, .. YoungAmong(page, visits)],
        };
        if (page.Count < limit)
        {
            return next with { Passes = job.Passes + 1, Cursor = null };
        }

        await throttle.PauseAfterAsync(page.Count, cancellation);
        return next with { Cursor = page[^1].Bytes };
    }

    /// <summary>A row that has changed since it was first seen is in use, and needs no third look.</summary>
    private async Task<Job> RevisitYoungAsync(Job job, CancellationToken cancellation)
    {
        var grace = job.Kind is JobKind.Audit ? timing.AuditGrace : timing.CleanupGrace;
        await Task.Delay(grace, clock, cancellation);

        // Kind by kind, in the order of the passes: the locks of an attempt are garbage once its status row is gone.
        List<Visit> visits = [];
        foreach (var ofOneKind in job.Young.GroupBy(row => new RowKey(row.Key).Kind))
        {
            visits.AddRange(await Chunks.CollectAsync(ofOneKind, RevisitAsync));
        }

        return job with
        {
            Counts = CountsAfter(job, visits),
            Young = [],
        };

        Task<Visit> RevisitAsync(YoungRow row) =>
            visitor.VisitAsync(job, new RowKey(row.Key), Tag.From(row.Tag), cancellation);
    }
}
