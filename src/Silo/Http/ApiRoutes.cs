namespace Uniqorn.Silo.Http;

/// <summary>
/// The routes of the OpenAPI document. The real ones read raw requests, so this cannot be inferred from them; a test
/// keeps the two in step.
/// </summary>
internal static class ApiRoutes
{
    private const string Table = "/v1/tables/{table}";
    private const string Record = Table + "/records/{id}";
    private const string Key = Table + "/keys/{key}";
    private const string Counter = "/v1/counters/{name}";

    private static readonly string[] ReadErrors = ["invalid", "not-found", "too-large", "unavailable"];
    private static readonly string[] WriteErrors = [.. ReadErrors, "conflict", "outcome-unknown"];
    private static readonly string[] ChangeErrors = [.. WriteErrors, "bound-reached", "rights-elsewhere"];

    public static ApiRoute[] All() =>
        [.. Tables(), .. Records(), Transaction(), Batch(), .. Counters(), .. Admin(), .. Jobs(), .. Others()];

    private static ApiRoute[] Tables() =>
        [
            new("get", "/v1/tables")
            {
                Summary = "List the tables",
                Result = "Tables",
                Errors = ["unavailable"],
            },
            new("put", Table)
            {
                Summary =
                    "Define a table. Keys and indexes that a list adds are built, and those it leaves out dropped",
                Body = "Table",
                Result = "Table",
                Successes = [200, 201],
                Errors = WriteErrors,
            },
            new("get", Table)
            {
                Summary = "Read a table's definition",
                Result = "Table",
                Errors = ReadErrors,
            },
            new("delete", Table)
            {
                Summary = "Drop a table and all its records. A job then frees the rows",
                Successes = [204],
                Errors = WriteErrors,
            },
        ];

    private static ApiRoute[] Records() =>
        [
            new("post", $"{Table}/records")
            {
                Summary = "Create a record",
                Uses = ["Idempotency-Key"],
                Body = "NewRecord",
                Result = "Record",
                Successes = [201],
                Errors = [.. WriteErrors, "duplicate-key", "already-exists"],
            },
            new("get", $"{Table}/records")
            {
                Summary = "List records by the byte order of their ids",
                Uses = ["prefix", "order", "limit", "cursor"],
                Result = "Records",
                Errors = ReadErrors,
            },
            new("get", Record)
            {
                Summary = "Read a record",
                Result = "Record",
                Errors = ReadErrors,
            },
            new("put", Record)
            {
                Summary = "Replace a record's value; or upsert it, or only create it",
                Uses = ["upsert", "If-Match", "If-None-Match", "Idempotency-Key"],
                Body = "NewValue",
                Result = "Record",
                Successes = [200, 201],
                Errors = [.. WriteErrors, "duplicate-key", "stale-etag"],
            },
            new("patch", Record)
            {
                Summary = "Change some fields of a record",
                Uses = ["If-Match", "Idempotency-Key"],
                Body = "MergePatch",
                Result = "Record",
                Errors = [.. WriteErrors, "duplicate-key", "stale-etag"],
            },
            new("delete", Record)
            {
                Summary = "Delete a record",
                Uses = ["If-Match", "Idempotency-Key"],
                Successes = [204],
                Errors = [.. WriteErrors, "stale-etag"],
            },
            new("get", Key)
            {
                Summary = "Find the record that holds a key",
                Uses = ["value"],
                Result = "Record",
                Errors = [.. ReadErrors, "conflict"],
            },
            new("get", $"{Table}/indexes/{{index}}")
            {
                Summary = "Query an index",
                Uses = ["index-value", "from", "to", "index-prefix", "order", "limit", "cursor"],
                Result = "Records",
                Errors = [.. ReadErrors, "conflict"],
            },
            new("delete", Key)
            {
                Summary = "Delete the record that holds a key",
                Uses = ["value", "If-Match", "Idempotency-Key"],
                Successes = [204],
                Errors = [.. WriteErrors, "stale-etag"],
            },
        ];

    private static ApiRoute Transaction() =>
        new("post", "/v1/transactions")
        {
            Summary = "Apply all operations or none",
            Uses = ["Idempotency-Key"],
            Body = "Transaction",
            Result = "Results",
            Errors = [.. ChangeErrors, "duplicate-key", "already-exists", "stale-etag"],
        };

    private static ApiRoute Batch() =>
        new("post", "/v1/batch")
        {
            Summary = "Apply each operation on its own",
            Uses = ["Idempotency-Key"],
            Body = "Transaction",
            Result = "BatchResults",
            Errors = ["invalid", "too-large", "unavailable", "outcome-unknown"],
        };

    private static ApiRoute[] Counters() =>
        [
            new("get", "/v1/counters")
            {
                Summary = "List the counters in the byte order of their names",
                Uses = ["limit", "cursor"],
                Result = "Counters",
                Errors = ReadErrors,
            },
            new("put", Counter)
            {
                Summary = "Define a counter",
                Body = "CounterDefinition",
                Result = "Counter",
                Successes = [200, 201],
                Errors = [.. WriteErrors, "already-exists"],
            },
            new("get", Counter)
            {
                Summary = "Read a counter, as this region knows it",
                Result = "Counter",
                Errors = ReadErrors,
            },
            new("delete", Counter)
            {
                Summary = "Delete a counter. With several regions that is invalid",
                Successes = [204],
                Errors = WriteErrors,
            },
            new("post", $"{Counter}/increment")
            {
                Summary = "Raise a counter",
                Uses = ["Idempotency-Key"],
                Body = "Change",
                Result = "CounterValue",
                Errors = ChangeErrors,
            },
            new("post", $"{Counter}/decrement")
            {
                Summary = "Lower a counter",
                Uses = ["Idempotency-Key"],
                Body = "Change",
                Result = "CounterValue",
                Errors = ChangeErrors,
            },
        ];

    private static ApiRoute[] Admin() =>
        [
            new("get", "/v1/admin/status")
            {
                Summary = "Show the shards, silos and regions, as this silo sees them",
                Result = "Status",
                Errors = ["unavailable"],
            },
            new("post", "/v1/admin/upgrade")
            {
                Summary = "Raise the stored format to the latest. Earlier releases then refuse the shards",
                Result = "Upgrade",
                Errors = ["unavailable", "outcome-unknown"],
            },
            new("get", "/v1/admin/reshard")
            {
                Summary = "Show the layout, the move that is under way, and the latest reshard job",
                Result = "ReshardStatus",
                Errors = ["unavailable"],
            },
            new("post", "/v1/admin/reshard")
            {
                Summary =
                    "Move to other shards under traffic. A move can only be finished, and then reversed by another",
                Body = "Reshard",
                Result = "Layout",
                Successes = [200, 202],
                Errors = ["invalid", "too-large", "conflict", "unavailable", "outcome-unknown"],
            },
            new("get", "/v1/admin/violations")
            {
                Summary = "List the records that share a key, up to 1,000",
                Result = "Violations",
                Errors = ["unavailable"],
            },
            new("post", "/v1/admin/take-over")
            {
                Summary = "Take the rights of lost regions, and shut those out for good",
                Body = "Takeover",
                Result = "Inheritances",
                Errors = [.. WriteErrors, "already-exists"],
            },
        ];

    private static IEnumerable<ApiRoute> Jobs()
    {
        foreach (var kind in MaintenanceRoutes.Kinds)
        {
            var job = kind.ToString().ToLowerInvariant();
            var path = $"/v1/admin/{job}";
            yield return new("get", path)
            {
                Summary = $"Show the latest {job}",
                Result = "Job",
                Errors = ["unavailable"],
            };
            if (MaintenanceRoutes.IsManual(kind))
            {
                yield return new("post", path)
                {
                    Summary = $"Start the {job}, in place of any that is running",
                    Body = "JobOptions",
                    Result = "Job",
                    Successes = [202],
                    Errors = ["invalid", "conflict", "unavailable", "outcome-unknown"],
                };
                yield return new("delete", path)
                {
                    Summary = $"Cancel the {job}",
                    Result = "Job",
                    Errors = ["unavailable", "outcome-unknown"],
                };
            }
        }
    }

    private static ApiRoute[] Others() =>
        [
            new("post", "/v1/regions/exchange")
            {
                Summary = "Exchange counters. Only other regions call this",
                Body = "application/octet-stream",
                Result = "application/octet-stream",
                Errors = WriteErrors,
            },
            new("get", "/health/live") { Summary = "Whether the process answers", Result = "Health" },
            new("get", "/health/ready")
            {
                Summary = "Whether the silo can serve, and which shards are down",
                Result = "Health",
                Errors = ["unavailable"],
            },
            new("get", "/metrics") { Summary = "Metrics for Prometheus", Result = "text/plain" },
            new("get", "/openapi/v1.json") { Summary = "This document", Result = "application/json" },
            new("get", "/") { Summary = "The console", Result = "text/html" },
            new("get", "/console/{file}")
            {
                Summary = "A file of the console",
                Result = "text/*",
                Errors = ["not-found"],
            },
        ];
}
