namespace Uniqorn.Silo.OpenApi;

internal static class SiloOperations
{
    private const string Tag = "Silo";

    public static readonly ApiOperation CheckLive = new("checkLive", Tag, "Whether the process answers")
    {
        Result = "Health",
        IsPublic = true,
    };

    public static readonly ApiOperation CheckReady = new(
        "checkReady",
        Tag,
        "Whether the silo can serve, and which shards are down"
    )
    {
        Result = "Health",
        Errors = ["unavailable"],
        IsPublic = true,
    };

    public static readonly ApiOperation GetMetrics = new("getMetrics", Tag, "Metrics for Prometheus")
    {
        Result = "text/plain",
    };

    public static readonly ApiOperation GetApiDocument = new("getApiDocument", Tag, "This document")
    {
        Result = "application/json",
        IsPublic = true,
    };

    public static readonly ApiOperation GetConsole = new("getConsole", Tag, "The console")
    {
        Result = "text/html",
        IsPublic = true,
    };

    public static readonly ApiOperation GetConsoleFile = new("getConsoleFile", Tag, "A file of the console")
    {
        Result = "text/*",
        Errors = ["not-found"],
        IsPublic = true,
    };
}
