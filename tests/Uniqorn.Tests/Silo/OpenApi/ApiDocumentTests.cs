using System.Text.Json;
using Microsoft.AspNetCore.Routing;
using Microsoft.OpenApi;
using Uniqorn.Silo.Hosting;
using Uniqorn.Silo.Http;
using Uniqorn.Tests.Fixtures;

namespace Uniqorn.Tests.Silo.OpenApi;

[Collection(nameof(SharedSilo))]
public sealed class ApiDocumentTests(SharedSilo shared)
{
    [Fact]
    public async Task It_has_every_route_and_no_others()
    {
        await using var app = Server.Build(new Settings(null, Servers.NewFolder()), ["http://127.0.0.1:0"], silo =>
            silo.UseLocalhostClustering()
        );
        var endpoints = ((IEndpointRouteBuilder)app).DataSources.SelectMany(source => source.Endpoints);

        var described = OperationsIn(await ReadAsync()).Select(operation => $"{operation.Method} {operation.Path}");

        Assert.Equal(endpoints.Cast<RouteEndpoint>().Select(Describe).Order(), described.Order());

        static string Describe(RouteEndpoint route) =>
            $"{route.Metadata.GetRequiredMetadata<HttpMethodMetadata>().HttpMethods.Single()} {route.RoutePattern.RawText}";
    }

    [Fact]
    public async Task Each_operation_has_an_id_of_its_own_and_a_tag_and_says_whether_it_needs_a_key()
    {
        var document = await ReadAsync();
        var tags = document["tags"].EnumerateArray().Select(tag => $"{tag.GetProperty("name")}").ToList();
        var operations = OperationsIn(document);

        Assert.Distinct(operations.Select(operation => operation.Body.GetProperty("operationId").GetString()));
        foreach (var (_, path, body) in operations)
        {
            Assert.Contains($"{body.GetProperty("tags").EnumerateArray().Single()}", tags);
            Assert.Equal((path, AccessGuard.IsPublic(path)), (path, body.TryGetProperty("security", out _)));
        }
    }

    [Fact]
    public async Task It_is_valid_and_has_every_error_and_every_component_that_it_refers_to()
    {
        var document = await ReadAsync();
        var components = document["components"];
        var codes = components
            .GetProperty("schemas")
            .GetProperty("Problem")
            .GetProperty("properties")
            .GetProperty("code");
        var errors = typeof(UniqornException)
            .Assembly.GetTypes()
            .Where(type => type.IsSubclassOf(typeof(UniqornException)));

        Assert.Empty(OpenApiDocument.Parse(document.Body).Diagnostic!.Errors);
        Assert.Equal(
            errors.Select(type => type.Name).Order(),
            codes
                .GetProperty("enum")
                .EnumerateArray()
                .Select(code => Problems.ToException($"{code}", "", "")!.GetType().Name)
                .Order()
        );
        var references = document.Body.Split("\"#/components/").Skip(1).Select(rest => rest.Split('/', '"')).ToList();
        Assert.NotEmpty(references);
        Assert.All(references, name =>
            Assert.True(components.GetProperty(name[0]).TryGetProperty(name[1], out _), name[1])
        );
    }

    private static List<Operation> OperationsIn(Reply document)
    {
        var paths = document["paths"].EnumerateObject();
        return
        [
            .. paths.SelectMany(
                path => path.Value.EnumerateObject(),
                (path, method) => new Operation(method.Name.ToUpperInvariant(), path.Name, method.Value)
            ),
        ];
    }

    private Task<Reply> ReadAsync() => shared.Silo.Api.GetAsync("/openapi/v1.json");

    private sealed record Operation(string Method, string Path, JsonElement Body);
}
