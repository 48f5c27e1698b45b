using System.Text.Json.Nodes;
using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Http;

namespace Uniqorn.Silo.Http;

/// <summary>The OpenAPI document: the components in ApiParts.json, and paths from <see cref="ApiRoutes"/>.</summary>
internal static partial class ApiDescription
{
    private static readonly Dictionary<string, int> StatusOfCode = new()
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

    public static JsonNode Build()
    {
        using var parts = typeof(ApiDescription).Assembly.GetManifestResourceStream("ApiParts.json")!;
        var document = JsonNode.Parse(parts)!;

        var codeSchema = Descend(document, "components", "schemas", "Problem", "properties", "code");
        codeSchema["enum"] = new JsonArray([.. StatusOfCode.Keys.Select(code => JsonValue.Create(code))]);
        document["paths"] = Paths();
        return document;
    }

    private static JsonNode Descend(JsonNode node, params string[] names)
    {
        foreach (var name in names)
        {
            node = node[name] ?? throw new InvalidOperationException($"ApiParts.json has no '{name}'.");
        }

        return node;
    }

    private static JsonObject Paths()
    {
        var paths = new JsonObject();
        foreach (var routesOfPath in ApiRoutes.All().GroupBy(route => route.Path))
        {
            var operations = new JsonObject();
            foreach (var route in routesOfPath)
            {
                operations.Add(route.Method, Operation(route));
            }

            paths.Add(routesOfPath.Key, operations);
        }

        return paths;
    }

    private static JsonObject Operation(ApiRoute route)
    {
        var operation = new JsonObject { ["summary"] = route.Summary };
        if (AccessGuard.IsPublic(route.Path))
        {
            // An empty list lifts the document's demand for an API key.
            operation["security"] = new JsonArray();
        }

        operation["parameters"] = Parameters(route);
        if (route.Body is not null)
        {
            var isRequired = route.Body is not "JobOptions";
            operation["requestBody"] = new JsonObject { ["required"] = isRequired, ["content"] = Content(route.Body) };
        }

        operation["responses"] = Responses(route);
        return operation;
    }

    private static JsonArray Parameters(ApiRoute route)
    {
        var inPath = Placeholder().Matches(route.Path).Select(match => match.Groups[1].Value);
        var names = inPath.Concat(route.Uses);
        return new JsonArray([.. names.Select(name => Reference($"parameters/{name}"))]);
    }

    private static JsonObject Responses(ApiRoute route)
    {
        var responses = new JsonObject();
        foreach (var status in route.Successes)
        {
            var description = status == StatusCodes.Status201Created ? "Created" : "Done";
            responses.Add($"{status}", Response(description, route.Result));
        }

        foreach (var (status, description) in DescribeErrors(route))
        {
            responses.Add($"{status}", Response(description, "Problem"));
        }

        return responses;
    }

    /// <summary>For each status, the codes that come with it.</summary>
    private static SortedDictionary<int, string> DescribeErrors(ApiRoute route)
    {
        List<string> codes = [.. route.Errors];
        if (!AccessGuard.IsPublic(route.Path))
        {
            codes.Add("unauthorized");
        }

        SortedDictionary<int, string> descriptions = [];
        foreach (var codesOfStatus in codes.GroupBy(code => StatusOfCode[code]))
        {
            descriptions[codesOfStatus.Key] = string.Join(", ", codesOfStatus.Select(code => $"`{code}`"));
        }

        if (route.Uses.Contains("Idempotency-Key"))
        {
            descriptions[StatusCodes.Status422UnprocessableEntity] =
                "`invalid`: the idempotency key was used for another request";
        }

        return descriptions;
    }

    private static JsonObject Response(string description, string? schema)
    {
        var response = new JsonObject { ["description"] = description };
        if (schema is "Record")
        {
            response["headers"] = new JsonObject { ["ETag"] = Reference("headers/ETag") };
        }

        if (schema is not null)
        {
            response["content"] = Content(schema);
        }

        return response;
    }

    /// <summary>For the name of a schema, or for a media type that has none.</summary>
    private static JsonObject Content(string schema)
    {
        var isMediaType = schema.Contains('/', StringComparison.Ordinal);
        if (isMediaType)
        {
            return new JsonObject { [schema] = new JsonObject() };
        }

        var mediaType = schema switch
        {
            "Problem" => "application/problem+json",
            "MergePatch" => "application/merge-patch+json",
            _ => "application/json",
        };
        return new JsonObject { [mediaType] = new JsonObject { ["schema"] = Reference($"schemas/{schema}") } };
    }

    private static JsonObject Reference(string component) => new() { ["$ref"] = $"#/components/{component}" };

    [GeneratedRegex(@"\{(\w+)\}")]
    private static partial Regex Placeholder();
}
