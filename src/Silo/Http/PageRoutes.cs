using System.Text;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Uniqorn.Silo.OpenApi;

namespace Uniqorn.Silo.Http;

/// <summary>What is built into the executable: the console's files and the description of the API.</summary>
internal static class PageRoutes
{
    // The console shows users' text. Nothing but its own files may run or load, and no string may become markup.
    private const string Policy =
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
        + "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

    public static void Map(IEndpointRouteBuilder routes)
    {
        routes.MapGet("/", context => SendFileAsync(context, "index.html")).Is(SiloOperations.GetConsole);
        routes
            .MapGet("/console/{file}", context => SendFileAsync(context, context.FileName()))
            .Is(SiloOperations.GetConsoleFile);
        routes.MapGet("/openapi/v1.json", SendDescriptionAsync).Is(SiloOperations.GetApiDocument);
    }

    private static async Task SendDescriptionAsync(HttpContext context)
    {
        var document = await ApiDocument.WriteAsync(context.RequestServices, context.RequestAborted);
        await context.ReplyBytesAsync(StatusCodes.Status200OK, Encoding.UTF8.GetBytes(document));
    }

    private static async Task SendFileAsync(HttpContext context, string file)
    {
        await using var content = typeof(PageRoutes).Assembly.GetManifestResourceStream($"console/{file}")
            ?? throw new NotFoundException("The console has no such file.");
        context.Response.ContentType = $"{MediaTypeOf(file)}; charset=utf-8";
        context.Response.Headers.ContentSecurityPolicy = Policy;
        context.Response.Headers.CacheControl = "no-cache";
        await content.CopyToAsync(context.Response.Body);
    }

    private static string MediaTypeOf(string file) =>
        Path.GetExtension(file) switch
        {
            ".js" => "text/javascript",
            ".css" => "text/css",
            _ => "text/html",
        };
}
