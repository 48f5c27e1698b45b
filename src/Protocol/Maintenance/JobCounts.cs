using Uniqorn.Protocol.Resharding;

namespace Uniqorn.Protocol.Maintenance;

/// <summary>The names of what the jobs count. They are stored with a job, and shown to operators.</summary>
internal static class JobCounts
{
    public const string Records = "records";
    public const string MissingIndexRows = "missingIndexRows";
    public const string DuplicateKeys = "duplicateKeys";
    public const string GarbageIndexRows = "garbageIndexRows";
    public const string Placeholders = "placeholders";
    public const string AwaitingRepair = "awaitingRepair";
    public const string Counters = "counters";
    public const string CountersOutOfBounds = "countersOutOfBounds";
    public const string StaleReservations = "staleReservations";
    public const string KeysClaimed = "keysClaimed";
    public const string Removed = "removed";
    public const string DamagedRows = "damagedRows";
    public const string RowsToMove = "rowsToMove";
    public const string Copied = "copied";
    public const string Checked = "checked";

    private static readonly string[] OfAudit =
    [
        Records,
        MissingIndexRows,
        DuplicateKeys,
        GarbageIndexRows,
        Placeholders,
        AwaitingRepair,
        Counters,
        CountersOutOfBounds,
        StaleReservations,
        DamagedRows,
    ];

    public static Dictionary<string, long> Of(MoveProgress move) =>
        new()
        {
            [RowsToMove] = move.RowsToMove,
            [Copied] = move.Copied,
            [Checked] = move.Checked,
            [Removed] = move.Removed,
        };

    /// <summary>All counts of a job that begins.</summary>
    public static Dictionary<string, long> Zeros(Job job)
    {
        string[] names = job.Kind switch
        {
            JobKind.Audit => OfAudit,
            JobKind.Sweep => [Removed, DamagedRows],
            JobKind.Build when job.FreesTable => [Removed, DamagedRows],
            _ => [KeysClaimed, DamagedRows],
        };
        return names.ToDictionary(name => name, _ => 0L);
    }
}
