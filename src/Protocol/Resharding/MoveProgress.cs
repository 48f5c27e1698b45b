using System.Text.Json.Serialization;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>
/// How far the job of a move has got. It is stored as JSON between steps. The shards alone say which epoch it is, so to
/// lose it only makes the job go through that epoch again.
/// </summary>
internal sealed record MoveProgress
{
    /// <summary>The work on a row that is copied, checked or removed. To pass one over is 1.</summary>
    public const int WorkPerRow = 10;

    // The pace is that of the last twenty steps or so, and follows a new throttle.
    private const double Memory = 0.95;

    /// <summary>The epoch that the position is in; null before the first step.</summary>
    public int? Epoch { get; init; }

    /// <summary>The epoch with which the move began that the counts are of.</summary>
    public int FirstEpoch { get; init; }

    /// <summary>Stands for the tags that the shards' identities had when the work of this epoch began.</summary>
    public Guid Identities { get; init; }

    /// <summary>Whether the sources' rows have been counted, which comes before all other work.</summary>
    public bool HasCounted { get; init; }

    /// <summary>How many of the count's legs, or else of the epoch's, are behind it.</summary>
    public int Legs { get; init; }

    /// <summary>The last row of this leg that it has been through.</summary>
    public byte[]? Cursor { get; init; }

    public long RowsToMove { get; init; }

    /// <summary>The sources' other rows.</summary>
    public long RowsThatStay { get; init; }

    public long Copied { get; init; }

    public long Checked { get; init; }

    public long Removed { get; init; }

    /// <summary>The work that lay ahead after the count.</summary>
    public long Work { get; init; }

    public long WorkDone { get; init; }

    /// <summary>The work of the latest steps, in which each counts for less the longer ago it was.</summary>
    public double RecentWork { get; init; }

    /// <summary>How long that took, the throttle's pauses included.</summary>
    public double RecentSeconds { get; init; }

    public bool IsDone { get; init; }

    /// <summary>From 0 to 1; null until the rows have been counted.</summary>
    [JsonIgnore]
    public double? Share => HasCounted ? Math.Min(1, (double)WorkDone / Math.Max(1, Work)) : null;

    /// <summary>At the recent pace; null until there is one.</summary>
    [JsonIgnore]
    public double? SecondsLeft => RecentWork > 0 ? Math.Max(0, Work - WorkDone) * RecentSeconds / RecentWork : null;

    /// <summary>The work from the start of an epoch to the end of the move.</summary>
    public static long WorkFrom(MovePhase phase, long rowsToMove, long rowsThatStay)
    {
        // Each epoch passes over the rows that stay, and all but the last work on the others.
        var epochsBeforeLast = MovePhase.Finishing - phase;
        return (epochsBeforeLast * rowsToMove * WorkPerRow) + ((epochsBeforeLast + 1) * rowsThatStay);
    }

    /// <summary>The position that follows a page.</summary>
    public MoveProgress After(IReadOnlyList<RowKey> page, bool isLastOfLeg)
    {
        if (isLastOfLeg)
        {
            return this with { Legs = Legs + 1, Cursor = null };
        }

        return this with
        {
            Cursor = page[^1].Bytes,
        };
    }

    /// <summary>Adds a step's work, and the time that it took.</summary>
    public MoveProgress Having(int work, TimeSpan time) =>
        this with
        {
            WorkDone = WorkDone + work,
            RecentWork = (RecentWork * Memory) + work,
            RecentSeconds = (RecentSeconds * Memory) + time.TotalSeconds,
        };
}
