using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebUtilities;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Http;

/// <summary>Errors as <c>application/problem+json</c>, and back.</summary>
internal static partial class Problems
{
    public static async Task HandleAsync(HttpContext context, RequestDelegate next)
    {
        try
        {
            await next(context);
            if (context.Response is { HasStarted: false, StatusCode: (404 or 405) and var status })
            {
                var message = status == 404 ? "There is no such route. In an id, write '/' as %2F." : $"This route takes only {context.Response.Headers.Allow}.";
                await WriteAsync(context, status == 404 ? new NotFoundException(message) : new InvalidRequestException(message), status);
            }
        }
        catch (Exception) when (context.RequestAborted.IsCancellationRequested)
        {
            // Nobody is left to tell.
        }
        catch (Exception error) when (!context.Response.HasStarted)
        {
            var known = error switch
            {
                UniqornException given => given,
                FailureException failure => failure.ToPublic(),
                BadHttpRequestException => new InvalidRequestException("The request's body could not be read."),
                _ => Unexpected(context, error),
            };
            await WriteAsync(context, known, StatusOf(known));
        }
    }

    public static UniqornException? ToException(string? code, string message, string? key) => code switch
    {
        "duplicate-key" => new DuplicateKeyException(message, key ?? ""),
        "already-exists" => new AlreadyExistsException(message),
        "conflict" => new ConflictException(message),
        "bound-reached" => new BoundReachedException(message),
        "rights-elsewhere" => new RightsElsewhereException(message),
        "stale-etag" => new StaleETagException(message),
        "not-found" => new NotFoundException(message),
        "invalid" => new InvalidRequestException(message),
        "too-large" => new TooLargeException(message),
        "unauthorized" => new UnauthorizedException($"{message} A command reads the key from UNIQORN_API_KEY."),
        "unavailable" => new UnavailableException(message),
        "outcome-unknown" => new OutcomeUnknownException(message),
        _ => null,
    };

    private static int StatusOf(UniqornException error) => error switch
    {
        InvalidRequestException invalid => invalid.IdempotencyKeyReused ? 422 : 400,
        UnauthorizedException => 401,
        NotFoundException => 404,
        StaleETagException => 412,
        TooLargeException => 413,
        UnavailableException => 503,
        OutcomeUnknownException => 504,
        _ => 409,
    };

    private static UniqornException Unexpected(HttpContext context, Exception error)
    {
        LogUnexpected(context.RequestServices.GetRequiredService<ILoggerFactory>().CreateLogger("Uniqorn"), error);
        const string Cause = "The silo failed on this request; its log has the details.";
        return HttpMethods.IsGet(context.Request.Method) ? new UnavailableException(Cause) : Calls.GrainCall.Unknown(Cause);
    }

    private static Task WriteAsync(HttpContext context, UniqornException error, int status)
    {
        if (status is 401 or 503)
        {
            context.Response.Headers.Append(status == 401 ? "WWW-Authenticate" : "Retry-After", status == 401 ? "Bearer" : "1");
        }

        return context.ReplyAsync(
            status,
            json =>
            {
                json.WriteStartObject();
                json.WriteString("title", ReasonPhrases.GetReasonPhrase(status));
                json.WriteNumber("status", status);
                json.WriteString("code", error.Code);
                if (error is DuplicateKeyException duplicate)
                {
                    json.WriteString("key", duplicate.Key);
                }

                json.WriteString("detail", error.Message);
                json.WriteEndObject();
            },
            "application/problem+json");
    }

    [LoggerMessage(LogLevel.Error, "A request failed unexpectedly")]
    private static partial void LogUnexpected(ILogger logger, Exception error);
}
