using System.Diagnostics.CodeAnalysis;
using System.Text.Json;
using System.Text.Json.Serialization;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Grains.Maintenance;

/// <summary>The stored state of one kind of job: its latest run.</summary>
internal sealed record JobRun
{
    public static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        Converters = { new JsonStringEnumConverter(JsonNamingPolicy.CamelCase) },
    };

    /// <summary>Null before the first run.</summary>
    public Job? Job { get; init; }

    /// <summary>When the run began; before the first, when the schedule did.</summary>
    public DateTimeOffset? Started { get; init; }

    public DateTimeOffset? Ended { get; init; }

    [JsonIgnore]
    [MemberNotNullWhen(true, nameof(Job))]
    public bool IsRunning => Job is not null && Ended is null;

    public JobReport Report(string kind, string? waitsFor)
    {
        if (Job is null)
        {
            return new JobReport(kind, JobReport.Idle, Rows: 0, Counts: [], Started: null, Ended, WaitsFor: null);
        }

        var state = StateOf(Job, waitsFor);
        var move = IsRunning ? Job.Move : null;
        return new JobReport(kind, state, Job.Rows, Job.Counts, Started, Ended, IsRunning ? waitsFor : null)
        {
            Share = move?.Share,
            SecondsLeft = (long?)move?.SecondsLeft,
        };
    }

    private string StateOf(Job job, string? waitsFor)
    {
        if (job.IsDone)
        {
            return JobReport.Done;
        }

        if (Ended is not null)
        {
            return JobReport.Cancelled;
        }

        return waitsFor is null ? JobReport.Running : JobReport.Waiting;
    }
}
