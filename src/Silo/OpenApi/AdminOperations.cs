using static Uniqorn.Silo.OpenApi.ApiOperation;

namespace Uniqorn.Silo.OpenApi;

internal static class AdminOperations
{
    private const string Tag = "Administration";

    public static readonly ApiOperation GetStatus = new(
        "getStatus",
        Tag,
        "Show the shards, silos and regions, as this silo sees them"
    )
    {
        Result = "Status",
        Errors = ["unavailable"],
    };

    public static readonly ApiOperation Upgrade = new(
        "upgrade",
        Tag,
        "Raise the stored format to the latest. Earlier releases then refuse the shards"
    )
    {
        Result = "Upgrade",
        Errors = ["unavailable", "outcome-unknown"],
    };

    public static readonly ApiOperation GetReshard = new(
        "getReshard",
        Tag,
        "Show the layout, the move that is under way, and the latest reshard job"
    )
    {
        Result = "ReshardStatus",
        Errors = ["unavailable"],
    };

    public static readonly ApiOperation StartReshard = new(
        "startReshard",
        Tag,
        "Move to other shards under traffic. A move can only be finished, and then reversed by another"
    )
    {
        Body = "Reshard",
        Result = "Layout",
        Successes = [200, 202],
        Errors = ["invalid", "too-large", "conflict", "unavailable", "outcome-unknown"],
    };

    public static readonly ApiOperation ListViolations = new(
        "listViolations",
        Tag,
        "List the records that share a key, up to 1,000"
    )
    {
        Result = "Violations",
        Errors = ["unavailable"],
    };

    public static readonly ApiOperation TakeOver = new(
        "takeOver",
        Tag,
        "Take the rights of lost regions, and shut those out for good"
    )
    {
        Body = "Takeover",
        Result = "Inheritances",
        Errors = [.. WriteErrors, "already-exists"],
    };

    public static readonly ApiOperation ExchangeCounters = new(
        "exchangeCounters",
        Tag,
        "Exchange counters. Only other regions call this"
    )
    {
        Body = "application/octet-stream",
        Result = "application/octet-stream",
        Errors = WriteErrors,
    };

    public static ApiOperation GetJob(string job) =>
        new($"get{job}", Tag, $"Show the latest {job.ToLowerInvariant()}") { Result = "Job", Errors = ["unavailable"] };

    public static ApiOperation StartJob(string job) =>
        new($"start{job}", Tag, $"Start the {job.ToLowerInvariant()}, in place of any that is running")
        {
            Body = "JobOptions",
            Result = "Job",
            Successes = [202],
            Errors = ["invalid", "conflict", "unavailable", "outcome-unknown"],
        };

    public static ApiOperation CancelJob(string job) =>
        new($"cancel{job}", Tag, $"Cancel the {job.ToLowerInvariant()}")
        {
            Result = "Job",
            Errors = ["unavailable", "outcome-unknown"],
        };
}
