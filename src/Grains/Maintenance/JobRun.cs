using System.Text.Json;
using System.Text.Json.Serialization;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Grains.Maintenance;

/// <summary>The stored state of one kind of job: its latest run.</summary>
internal sealed record JobRun
{
    public static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web) { Converters = { new JsonStringEnumConverter(JsonNamingPolicy.CamelCase) } };

    /// <summary>Null before the first run.</summary>
    public Job? Job { get; init; }

    /// <summary>When the run began; before the first, when the schedule did.</summary>
    public DateTimeOffset? Started { get; init; }

    public DateTimeOffset? Ended { get; init; }

    [JsonIgnore]
    public bool IsRunning => Job is not null && Ended is null;

    public JobReport Report(string kind, string? waitsFor) => new(
        kind,
        Job is null ? JobReport.Idle : Job.IsDone ? JobReport.Done : Ended is not null ? JobReport.Cancelled : waitsFor is null ? JobReport.Running : JobReport.Waiting,
        Job?.Rows ?? 0,
        Job?.Counts ?? [],
        Job is null ? null : Started,
        Ended,
        IsRunning ? waitsFor : null);
}

/// <summary>A job as the admin routes show it.</summary>
[GenerateSerializer, Immutable, Alias("uniqorn.job-report")]
internal sealed record JobReport(
    [property: Id(0)] string Job,
    [property: Id(1)] string State,
    [property: Id(2)] long Rows,
    [property: Id(3)] Dictionary<string, long> Counts,
    [property: Id(4)] DateTimeOffset? Started,
    [property: Id(5)] DateTimeOffset? Ended,
    [property: Id(6)] string? WaitsFor)
{
    /// <summary>The address of the silo that has the job now.</summary>
    [Id(7)]
    public string? Silo { get; init; }

    public const string Idle = "idle";
    public const string Running = "running";
    public const string Waiting = "waiting";
    public const string Cancelled = "cancelled";
    public const string Done = "done";
}
