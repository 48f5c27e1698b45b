using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Uniqorn.Protocol.Maintenance;

namespace Uniqorn.Silo.Http;

/// <summary>The OpenAPI document. The routes read raw requests, so it cannot be inferred from them; a test keeps the two in step.</summary>
internal static partial class ApiDescription
{
    private const string Table = "/v1/tables/{table}";
    private const string Counter = "/v1/counters/{name}";
    private const string Reads = "invalid not-found too-large unavailable";
    private const string Writes = Reads + " conflict outcome-unknown";
    private const string Changes = Writes + " bound-reached rights-elsewhere";

    private static readonly Dictionary<string, int> Statuses = new()
    {
        ["invalid"] = 400,
        ["unauthorized"] = 401,
        ["not-found"] = 404,
        ["duplicate-key"] = 409,
        ["already-exists"] = 409,
        ["conflict"] = 409,
        ["bound-reached"] = 409,
        ["rights-elsewhere"] = 409,
        ["stale-etag"] = 412,
        ["too-large"] = 413,
        ["unavailable"] = 503,
        ["outcome-unknown"] = 504,
    };

    private static IEnumerable<Route> Routes =>
    [
        new("get", "/v1/tables", "List the tables", "Tables", "unavailable"),
        new("put", Table, "Define a table. Keys that the list adds are built, and those that it leaves out are dropped", "Table", Writes) { Body = "Table", Successes = [200, 201] },
        new("get", Table, "Read a table's definition", "Table", Reads),
        new("post", $"{Table}/records", "Create a record", "Record", $"{Writes} duplicate-key already-exists") { Body = "NewRecord", Successes = [201], Uses = "Idempotency-Key" },
        new("get", $"{Table}/records", "List records in the byte order of their ids", "Records", Reads) { Uses = "limit cursor" },
        new("get", $"{Table}/records/{{id}}", "Read a record", "Record", Reads),
        new("put", $"{Table}/records/{{id}}", "Replace a record's value", "Record", $"{Writes} duplicate-key stale-etag") { Body = "NewValue", Uses = "If-Match Idempotency-Key" },
        new("patch", $"{Table}/records/{{id}}", "Change some fields of a record", "Record", $"{Writes} duplicate-key stale-etag") { Body = "MergePatch", Uses = "If-Match Idempotency-Key" },
        new("delete", $"{Table}/records/{{id}}", "Delete a record", null, $"{Writes} stale-etag") { Successes = [204], Uses = "If-Match Idempotency-Key" },
        new("get", $"{Table}/keys/{{key}}", "Find the record that holds a key", "Record", $"{Reads} conflict") { Uses = "value" },
        new("delete", $"{Table}/keys/{{key}}", "Delete the record that holds a key", null, $"{Writes} stale-etag") { Successes = [204], Uses = "value If-Match Idempotency-Key" },
        new("post", "/v1/transactions", "Apply all operations or none", "Results", $"{Changes} duplicate-key already-exists stale-etag") { Body = "Transaction", Uses = "Idempotency-Key" },
        new("get", "/v1/counters", "List the counters in the byte order of their names", "Counters", Reads) { Uses = "limit cursor" },
        new("put", Counter, "Define a counter", "Counter", $"{Writes} already-exists") { Body = "CounterDefinition", Successes = [200, 201] },
        new("get", Counter, "Read a counter, as this region knows it", "Counter", Reads),
        new("post", $"{Counter}/increment", "Raise a counter", "CounterValue", Changes) { Body = "Change", Uses = "Idempotency-Key" },
        new("post", $"{Counter}/decrement", "Lower a counter", "CounterValue", Changes) { Body = "Change", Uses = "Idempotency-Key" },
        new("get", "/v1/admin/status", "Show the shards, silos and regions, as this silo sees them", "Status", "unavailable"),
        new("get", "/v1/admin/violations", "List the records that share a key, up to 1,000", "Violations", "unavailable"),
        new("post", "/v1/admin/take-over", "Take the rights of lost regions, and shut those out for good", "Inheritances", $"{Writes} already-exists") { Body = "Takeover" },
        .. Enum.GetValues<JobKind>().Select(kind => kind.ToString().ToLowerInvariant()).SelectMany(job => new Route[]
        {
            new("get", $"/v1/admin/{job}", $"Show the latest {job}", "Job", "unavailable"),
            new("post", $"/v1/admin/{job}", $"Start the {job}, in place of any that is running", "Job", "invalid conflict unavailable") { Body = "JobOptions", Successes = [202] },
            new("delete", $"/v1/admin/{job}", $"Cancel the {job}", "Job", "unavailable"),
        }.Take(job is "build" or "mend" ? 1 : 3)),
        new("post", "/v1/regions/exchange", "Exchange counters. Only other regions call this", "application/octet-stream", Writes) { Body = "application/octet-stream" },
        new("get", "/health/live", "Whether the process answers", "Health", ""),
        new("get", "/health/ready", "Whether the silo can serve, and which shards are down", "Health", "unavailable"),
        new("get", "/metrics", "Metrics for Prometheus", "text/plain", ""),
        new("get", "/openapi/v1.json", "This document", "application/json", ""),
        new("get", "/", "The console", "text/html", ""),
        new("get", "/console/{file}", "A file of the console", "text/*", "not-found"),
    ];

    public static JsonNode Build()
    {
        using var parts = typeof(ApiDescription).Assembly.GetManifestResourceStream("ApiParts.json")!;
        var document = JsonNode.Parse(parts)!;
        document["components"]!["schemas"]!["Problem"]!["properties"]!["code"]!["enum"] = new JsonArray([.. Statuses.Keys.Select(code => (JsonNode)code)]);
        document["paths"] = ObjectOf(Routes.GroupBy(route => route.Path).Select(path => (path.Key, (JsonNode?)ObjectOf(path.Select(route => (route.Method, (JsonNode?)Describe(route)))))));
        return document;
    }

    private static JsonObject Describe(Route route)
    {
        var isPublic = AccessGuard.IsPublic(route.Path);
        var errors = $"{route.Errors} {(isPublic ? "" : "unauthorized")}".Split(' ', StringSplitOptions.RemoveEmptyEntries).Select(code => (Status: Statuses[code], Text: $"`{code}`"))
            .Concat(route.Uses.Contains("Idempotency-Key", StringComparison.Ordinal) ? [(422, "`invalid`: the idempotency key was used for another request")] : []);
        var parameters = Placeholder().Matches(route.Path).Select(match => match.Groups[1].Value).Concat(route.Uses.Split(' ', StringSplitOptions.RemoveEmptyEntries));
        return ObjectOf([
            ("summary", route.Summary),
            ("security", isPublic ? new JsonArray() : null),
            ("parameters", new JsonArray([.. parameters.Select(name => Reference($"parameters/{name}"))])),
            ("requestBody", route.Body is null ? null : ObjectOf([("required", route.Body is not "JobOptions"), ("content", Content(route.Body))])),
            ("responses", ObjectOf([
                .. route.Successes.Select(status => Response(status, status == 201 ? "Created" : "Done", route.Result)),
                .. errors.GroupBy(error => error.Status, error => error.Text).OrderBy(codes => codes.Key).Select(codes => Response(codes.Key, string.Join(", ", codes), "Problem")),
            ])),
        ]);
    }

    private static (string, JsonNode?) Response(int status, string description, string? schema) => ($"{status}", ObjectOf([
        ("description", description),
        ("headers", schema is "Record" ? ObjectOf([("ETag", Reference("headers/ETag"))]) : null),
        ("content", schema is null ? null : Content(schema)),
    ]));

    /// <summary>For the name of a schema, or for a media type that has none.</summary>
    private static JsonObject Content(string schema) => schema.Contains('/', StringComparison.Ordinal)
        ? new() { [schema] = new JsonObject() }
        : new() { [schema switch { "Problem" => "application/problem+json", "MergePatch" => "application/merge-patch+json", _ => "application/json" }] = ObjectOf([("schema", Reference($"schemas/{schema}"))]) };

    private static JsonObject Reference(string component) => new() { ["$ref"] = $"#/components/{component}" };

    private static JsonObject ObjectOf(IEnumerable<(string Name, JsonNode? Value)> properties) =>
        new(properties.Where(property => property.Value is not null).Select(property => KeyValuePair.Create(property.Name, property.Value)));

    [GeneratedRegex(@"\{(\w+)\}")]
    private static partial Regex Placeholder();

    private sealed record Route(string Method, string Path, string Summary, string? Result, string Errors)
    {
        public string? Body { get; init; }

        public int[] Successes { get; init; } = [200];

        /// <summary>Its query parameters and headers.</summary>
        public string Uses { get; init; } = "";
    }
}
