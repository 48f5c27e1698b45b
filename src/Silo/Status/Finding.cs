using System.Text.Json.Serialization;

namespace Uniqorn.Silo.Status;

/// <summary>Something that an operator should know of, in words that the console and the command both show.</summary>
/// <param name="Level">One of the three below.</param>
/// <param name="Subject">"shard", "key", "job", "region", "silo", "move" or "format".</param>
/// <param name="Problem">What is the matter.</param>
/// <param name="Advice">What to do.</param>
internal sealed record Finding(string Level, string Subject, string Problem, string Advice)
{
    /// <summary>Calls fail, or a guarantee does not hold.</summary>
    public const string Alarm = "alarm";

    /// <summary>It may become an alarm, or hide one.</summary>
    public const string Warning = "warning";

    /// <summary>Nothing is wrong.</summary>
    public const string Notice = "notice";

    /// <summary>The job that it is about, if any.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingNull)]
    public string? Job { get; init; }

    public static IEnumerable<Finding> GravestFirst(IEnumerable<Finding> findings)
    {
        string[] levels = [Alarm, Warning, Notice];
        return findings.OrderBy(finding => Array.IndexOf(levels, finding.Level));
    }
}
