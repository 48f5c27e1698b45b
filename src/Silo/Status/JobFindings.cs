using Uniqorn.Grains.Maintenance;
using Uniqorn.Protocol.Maintenance;
using static System.FormattableString;

namespace Uniqorn.Silo.Status;

/// <summary>What a job's latest run means to an operator. Its findings stand until the job runs again.</summary>
internal static class JobFindings
{
    /// <summary>One for each count that shows a broken guarantee.</summary>
    private static readonly Meaning[] Meanings =
    [
        new(
            JobCounts.MissingIndexRows,
            "keys or entries that the index lacks",
            "Run 'uniqorn repair' at once: until then those keys can be taken twice."
        ),
        new(
            JobCounts.DuplicateKeys,
            "duplicate keys",
            "Run 'uniqorn repair', and change or delete the records that it lists."
        ),
        new(
            JobCounts.AwaitingRepair,
            "records that await repair",
            "Run 'uniqorn repair', and change or delete the records that it lists."
        ),
        new(
            JobCounts.CountersOutOfBounds,
            "counters out of their bounds",
            "A lost region had spent rights that were taken over. Settle the difference with a change the other way."
        ),
        new(
            JobCounts.DamagedRows,
            "damaged rows",
            "Something else has written to the shards. Restore a data shard from its backup, or rebuild an index shard."
        ),
    ];

    public static IEnumerable<Finding> Of(JobReport job)
    {
        if (job.State is JobReport.Waiting)
        {
            var problem = $"The {job.Job} job waits. {job.WaitsFor}";
            yield return new Finding(Finding.Warning, "job", problem, "It goes on by itself once it can.")
            {
                Job = job.Job,
            };
        }

        if (job is { Job: "audit", State: JobReport.Cancelled or JobReport.Running })
        {
            // Only the latest run is kept, so to start an audit puts the alarms of the last one out.
            var level = job.State is JobReport.Running ? Finding.Notice : Finding.Warning;
            var problem = $"The audit is {job.State}, and what an earlier one found is no longer shown.";
            yield return new Finding(level, "job", problem, "Let one run to its end.") { Job = job.Job };
        }

        var found = Meanings.Where(meaning => job.Counts.GetValueOrDefault(meaning.Count) > 0).ToList();
        if (found.Count > 0)
        {
            var counts = found.Select(meaning => Invariant($"{meaning.Words}: {job.Counts[meaning.Count]:N0}"));
            var problem = Invariant(
                $"The {job.Job} of {job.Started:yyyy-MM-dd HH:mm} UTC found {string.Join("; ", counts)}."
            );
            var advice = string.Join(' ', found.Select(meaning => meaning.Advice).Distinct());
            var next = job.Job is "build" or "mend" ? "" : $" Then run the {job.Job} again.";

            // A build or a mend cannot be run again at will, so its finding may be long out of date.
            var level = next is "" ? Finding.Warning : Finding.Alarm;
            yield return new Finding(level, "job", problem, advice + next) { Job = job.Job };
        }
    }

    private sealed record Meaning(string Count, string Words, string Advice);
}
