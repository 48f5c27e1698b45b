using System.Text.Json.Serialization;

namespace Uniqorn.Grains.Maintenance;

/// <summary>A job as the admin routes show it.</summary>
[GenerateSerializer, Immutable, Alias("uniqorn.job-report")]
internal sealed record JobReport(
    [property: Id(0)] string Job,
    [property: Id(1)] string State,
    [property: Id(2)] long Rows,
    [property: Id(3)] Dictionary<string, long> Counts,
    [property: Id(4)] DateTimeOffset? Started,
    [property: Id(5)] DateTimeOffset? Ended,
    [property: Id(6)] string? WaitsFor
)
{
    /// <summary>The address of the silo that has the job now.</summary>
    [Id(7)]
    public string? Silo { get; init; }

    /// <summary>For a reshard that runs and has counted its rows: how much of its work is done, from 0 to 1.</summary>
    [Id(8)]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public double? Share { get; init; }

    /// <summary>For the same: an estimate, from its recent pace.</summary>
    [Id(9)]
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public long? SecondsLeft { get; init; }

    public const string Idle = "idle";
    public const string Running = "running";
    public const string Waiting = "waiting";
    public const string Cancelled = "cancelled";
    public const string Done = "done";
}
