using System.Text.RegularExpressions;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.OpenApi;
using Microsoft.OpenApi;

namespace Uniqorn.Silo.OpenApi;

/// <summary>Gives an operation the parameters, bodies and errors that its <see cref="ApiOperation"/> names.</summary>
internal sealed partial class OperationDetails(ApiOperation described, OpenApiDocument? document)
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

    public static IEnumerable<string> Codes => StatusOfCode.Keys;

    public static Task AddAsync(
        OpenApiOperation operation,
        OpenApiOperationTransformerContext context,
        CancellationToken _
    )
    {
        var route = context.Description;
        var described = route.ActionDescriptor.EndpointMetadata.OfType<ApiOperation>().Single();
        var details = new OperationDetails(described, context.Document);
        operation.Parameters = details.Parameters(route.RelativePath ?? "");
        operation.RequestBody = details.RequestBody();
        operation.Responses = details.Responses(isRead: route.HttpMethod == HttpMethods.Get);

        // An empty list lifts the document's demand for an API key.
        operation.Security = described.IsPublic ? [] : null;
        return Task.CompletedTask;
    }

    private List<IOpenApiParameter> Parameters(string path)
    {
        var inPath = Placeholder().Matches(path).Select(match => match.Groups[1].Value);
        return [.. inPath.Concat(described.Uses).Select(name => new OpenApiParameterReference(name, document))];
    }

    private OpenApiRequestBody? RequestBody()
    {
        if (described.Body is null)
        {
            return null;
        }

        return new OpenApiRequestBody
        {
            Required = described.Body is not "JobOptions",
            Content = Content(described.Body),
        };
    }

    private OpenApiResponses Responses(bool isRead)
    {
        OpenApiResponses responses = [];
        foreach (var status in described.Successes)
        {
            var description = status == StatusCodes.Status201Created ? "Created" : "Done";
            responses.Add($"{status}", Response(description, described.Result));
        }

        foreach (var (status, description) in DescribeErrors(isRead))
        {
            responses.Add($"{status}", Response(description, "Problem"));
        }

        return responses;
    }

    /// <summary>For each status, the codes that come with it.</summary>
    private SortedDictionary<int, string> DescribeErrors(bool isRead)
    {
        string[] codes = described.IsPublic ? described.Errors : [.. described.Errors, "unauthorized"];
        SortedDictionary<int, string> descriptions = [];
        foreach (var codesOfStatus in codes.GroupBy(code => StatusOfCode[code]))
        {
            descriptions[codesOfStatus.Key] = string.Join(", ", codesOfStatus.Select(code => $"`{code}`"));
        }

        if (!isRead)
        {
            descriptions[StatusCodes.Status403Forbidden] = "`unauthorized`: the API key can only read";
        }

        if (described.Uses.Contains("Idempotency-Key"))
        {
            descriptions[StatusCodes.Status422UnprocessableEntity] =
                "`invalid`: the idempotency key was used for another request";
        }

        return descriptions;
    }

    private OpenApiResponse Response(string description, string? schema)
    {
        var response = new OpenApiResponse { Description = description };
        if (schema is "Record")
        {
            response.Headers = new Dictionary<string, IOpenApiHeader>
            {
                ["ETag"] = new OpenApiHeaderReference("ETag", document),
            };
        }

        if (schema is not null)
        {
            response.Content = Content(schema);
        }

        return response;
    }

    /// <summary>For the name of a schema, or for a media type that has none.</summary>
    private Dictionary<string, OpenApiMediaType> Content(string schema)
    {
        var isMediaType = schema.Contains('/', StringComparison.Ordinal);
        if (isMediaType)
        {
            return new() { [schema] = new OpenApiMediaType() };
        }

        var mediaType = schema switch
        {
            "Problem" => "application/problem+json",
            "MergePatch" => "application/merge-patch+json",
            _ => "application/json",
        };
        return new() { [mediaType] = new OpenApiMediaType { Schema = new OpenApiSchemaReference(schema, document) } };
    }

    [GeneratedRegex(@"\{(\w+)\}")]
    private static partial Regex Placeholder();
}
