using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Grains.Maintenance;

/// <summary>When a job that is not running begins by itself.</summary>
internal static class JobSchedule
{
    // Violations can last for days, and mending goes over them each time, so it rests four times as long as it works.
    private const int MendRestPerWork = 4;

    private static readonly TimeSpan LongestMendRest = TimeSpan.FromMinutes(1);

    public static bool BeginsByItself(JobKind kind) => kind is not (JobKind.Audit or JobKind.Repair);

    /// <summary>The interval counts from the end of the last run, or else from when the schedule began.</summary>
    public static bool IsSweepDue(JobRun last, TimeSpan interval, DateTimeOffset now)
    {
        var isScheduled = interval > TimeSpan.Zero;
        var idleSince = last.Ended ?? last.Started;
        if (!isScheduled || idleSince is null)
        {
            return false;
        }

        return now - idleSince.Value >= interval;
    }

    /// <summary>Whether the job asks the shards for work now, and begins if they have some.</summary>
    public static bool LooksForWork(JobKind kind, JobRun last, DateTimeOffset now) =>
        kind switch
        {
            JobKind.Build or JobKind.Reshard => true,
            JobKind.Mend => !IsMendResting(last, now),
            _ => false,
        };

    private static bool IsMendResting(JobRun last, DateTimeOffset now)
    {
        if (last.Started is null || last.Ended is null)
        {
            return false;
        }

        var worked = last.Ended.Value - last.Started.Value;
        var rested = now - last.Ended.Value;
        return rested < worked * MendRestPerWork && rested < LongestMendRest;
    }
}
