using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.WebUtilities;
using Uniqorn.Silo.Json;

namespace Uniqorn.Silo.Http;

/// <summary>Errors as <c>application/problem+json</c>, and back.</summary>
internal static class Problems
{
    private const string RetryAfterSeconds = "1";

    public static Task WriteAsync(HttpContext context, UniqornException error)
    {
        var isForbidden = error is UnauthorizedException && AccessGuard.CanOnlyRead(context);
        return WriteAsync(context, error, isForbidden ? StatusCodes.Status403Forbidden : StatusOf(error));
    }

    public static Task WriteAsync(HttpContext context, UniqornException error, int status)
    {
        if (status == StatusCodes.Status401Unauthorized)
        {
            context.Response.Headers.Append("WWW-Authenticate", "Bearer");
        }
        else if (status == StatusCodes.Status503ServiceUnavailable)
        {
            context.Response.Headers.Append("Retry-After", RetryAfterSeconds);
        }

        var body = JsonText.Write(json => WriteProblem(json, error, status));
        return context.ReplyBytesAsync(status, body, "application/problem+json");
    }

    /// <summary>Null if the code is not one of ours.</summary>
    public static UniqornException? ToException(string? code, string message, string? key) =>
        code switch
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

    public static int StatusOf(UniqornException error) =>
        error switch
        {
            InvalidRequestException { IdempotencyKeyReused: true } => StatusCodes.Status422UnprocessableEntity,
            InvalidRequestException => StatusCodes.Status400BadRequest,
            UnauthorizedException => StatusCodes.Status401Unauthorized,
            NotFoundException => StatusCodes.Status404NotFound,
            StaleETagException => StatusCodes.Status412PreconditionFailed,
            TooLargeException => StatusCodes.Status413PayloadTooLarge,
            UnavailableException => StatusCodes.Status503ServiceUnavailable,
            OutcomeUnknownException => StatusCodes.Status504GatewayTimeout,
            _ => StatusCodes.Status409Conflict,
        };

    public static void WriteProblem(Utf8JsonWriter json, UniqornException error, int status)
    {
        json.WriteStartObject();
        json.WriteString("title", ReasonPhrases.GetReasonPhrase(status));
        json.WriteNumber("status", status);
        json.WriteString("code", error.Code);
        if (error is DuplicateKeyException duplicate)
        {
            json.WriteString("key", duplicate.Key);
        }

        if (error.Table is not null)
        {
            json.WriteString("table", error.Table);
        }

        if (error.Counter is not null)
        {
            json.WriteString("counter", error.Counter);
        }

        if (error.Operation is { } position)
        {
            json.WriteNumber("operation", position);
        }

        json.WriteString("detail", error.Message);
        json.WriteEndObject();
    }
}
