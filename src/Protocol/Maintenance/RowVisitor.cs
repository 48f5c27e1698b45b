using System.Text;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Transactions;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>Does a job's work on one row, and tries again while the row is busy.</summary>
internal sealed class RowVisitor(
    Auditor auditor,
    Repairer repairer,
    Cleaner cleaner,
    ITagSource tags,
    TimeProvider clock
)
{
    private const int PauseMillisecondsPerTry = 20;

    // A row that is busy for this many tries or this long makes its step fail, so that the job shows as waiting.
    private const int MostTries = 12;
    private static readonly TimeSpan LongestVisit = TimeSpan.FromSeconds(10);

    public async Task<Visit> VisitAsync(Job job, RowKey row, Tag? seenLongAgo, CancellationToken cancellation)
    {
        var started = clock.GetTimestamp();
        for (var tries = 1; ; tries++)
        {
            try
            {
                return job.Kind switch
                {
                    JobKind.Audit => await auditor.AuditAsync(row, seenLongAgo),
                    JobKind.Sweep => await SweepAsync(row, seenLongAgo),
                    JobKind.Build when row.Kind is RowKind.Index => await SweepAsync(row, seenLongAgo),
                    _ => await RepairAsync(job, RecordAddress.Of(row), cancellation),
                };
            }
            catch (FailureException failure) when (failure.Code is FailureCode.Conflict && MayTryAgain(tries, started))
            {
                await Task.Delay(RandomPause(tries), clock, cancellation);
            }
            catch (FailureException) when (job.Kind is JobKind.Mend)
            {
                // The mark stays for the next round, and must not hold up the marks whose shards are back.
                return Visit.Nothing;
            }
            catch (Exception error) when (ShowsDamage(error))
            {
                return new Visit([JobCounts.DamagedRows]);
            }
        }
    }

    /// <summary>The row cannot be decoded, or belongs to a table that does not exist.</summary>
    private static bool ShowsDamage(Exception error) =>
        error is InvalidDataException or DecoderFallbackException or FailureException { Code: FailureCode.NotFound };

    private static RepairDepth DepthOf(Job job)
    {
        if (job.Kind is not JobKind.Repair)
        {
            return RepairDepth.Marks;
        }

        return job.RebuildIndex is null ? RepairDepth.IndexRows : RepairDepth.Claims;
    }

    private bool MayTryAgain(int tries, long started) =>
        tries < MostTries && clock.GetElapsedTime(started) < LongestVisit;

    private TimeSpan RandomPause(int tries)
    {
        var random = (ulong)tags.Next().Value;
        var longest = (ulong)(PauseMillisecondsPerTry * tries);
        return TimeSpan.FromMilliseconds(random % longest);
    }

    private async Task<Visit> SweepAsync(RowKey row, Tag? seenLongAgo)
    {
        var cleaned = await cleaner.CleanAsync(row, seenLongAgo);
        string[] counts = cleaned.Removed ? [JobCounts.Removed] : [];
        return new Visit(counts, cleaned.Young);
    }

    private async Task<Visit> RepairAsync(Job job, RecordAddress address, CancellationToken cancellation)
    {
        if (Idempotency.IsReceipt(address))
        {
            return Visit.Nothing;
        }

        return await repairer.RepairAsync(address, DepthOf(job), cancellation);
    }
}
