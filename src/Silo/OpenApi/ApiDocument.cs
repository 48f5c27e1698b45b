using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.OpenApi;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.OpenApi;
using Microsoft.OpenApi.Reader;

namespace Uniqorn.Silo.OpenApi;

/// <summary>
/// The OpenAPI document, which ASP.NET Core makes from the routes. The schemas are written out in Components.json:
/// the library derives them only from the types of bodies, and the routes have none, because a value must pass byte for
/// byte and a misspelt property must be named.
/// </summary>
internal static class ApiDocument
{
    private const string Name = "v1";

    public static void AddApiDocument(this IServiceCollection services) => services.AddOpenApi(Name, options =>
        {
            options.AddOperationTransformer(OperationDetails.AddAsync);
            options.AddDocumentTransformer(AddComponentsAsync);
        });

    /// <summary>Puts a route into the document.</summary>
    public static void Is(this IEndpointConventionBuilder route, ApiOperation operation)
    {
        route.WithName(operation.Id).WithTags(operation.Tag).WithSummary(operation.Summary);

        // ASP.NET Core describes only the routes that name the method of a handler.
        Action handler = TakesNothing;
        route.WithMetadata(operation, handler.Method);
    }

    public static async Task<string> WriteAsync(IServiceProvider services, CancellationToken cancellation)
    {
        var provider = services.GetRequiredKeyedService<IOpenApiDocumentProvider>(Name);
        var document = await provider.GetOpenApiDocumentAsync(cancellation);
        return await document.SerializeAsJsonAsync(OpenApiSpecVersion.OpenApi3_1, cancellation);
    }

    private static void TakesNothing() { }

    private static async Task AddComponentsAsync(
        OpenApiDocument document,
        OpenApiDocumentTransformerContext context,
        CancellationToken cancellation
    )
    {
        await using var file = typeof(ApiDocument).Assembly.GetManifestResourceStream("Components.json")!;
        var read = await OpenApiModelFactory.LoadAsync(file, OpenApiConstants.Json, settings: null, cancellation);
        var written = read.Document!;
        document.Info = written.Info;
        document.Servers = written.Servers;
        document.Security = written.Security;
        document.Tags = written.Tags;
        document.Components = written.Components;

        var code = (OpenApiSchema)written.Components!.Schemas!["Problem"].Properties!["code"];
        code.Enum = [.. OperationDetails.Codes.Select(JsonNode (name) => name)];
    }
}
