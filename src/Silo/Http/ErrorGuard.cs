using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Uniqorn.Calls;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Http;

/// <summary>Whatever goes wrong with a request, the caller gets one of the documented errors.</summary>
internal static partial class ErrorGuard
{
    public const string NoSuchRoute = "There is no such route. In an id, write '/' as %2F.";

    public static async Task HandleAsync(HttpContext context, RequestDelegate next)
    {
        try
        {
            await next(context);
            if (!context.Response.HasStarted)
            {
                await ExplainRoutingAsync(context);
            }
        }
        catch (Exception) when (context.RequestAborted.IsCancellationRequested)
        {
            // Nobody is left to tell.
        }
        catch (Exception error) when (!context.Response.HasStarted)
        {
            var told = ErrorToTell(context, error);
            context.NameSubject(told);
            await Problems.WriteAsync(context, told);
        }
    }

    /// <summary>Where no route fits, the framework sets a status and writes no body.</summary>
    private static Task ExplainRoutingAsync(HttpContext context)
    {
        var status = context.Response.StatusCode;
        if (status == StatusCodes.Status404NotFound)
        {
            var noRoute = new NotFoundException(NoSuchRoute);
            return Problems.WriteAsync(context, noRoute, status);
        }

        if (status == StatusCodes.Status405MethodNotAllowed)
        {
            var wrongMethod = new InvalidRequestException($"This route takes only {context.Response.Headers.Allow}.");
            return Problems.WriteAsync(context, wrongMethod, status);
        }

        return Task.CompletedTask;
    }

    public static UniqornException ErrorToTell(HttpContext context, Exception error) =>
        error switch
        {
            UniqornException known => known,
            FailureException failure => failure.ToPublic(),
            BadHttpRequestException => new InvalidRequestException("The request's body could not be read."),
            _ => ReportUnexpected(context, error),
        };

    private static UniqornException ReportUnexpected(HttpContext context, Exception error)
    {
        var loggers = context.RequestServices.GetRequiredService<ILoggerFactory>();
        LogUnexpected(loggers.CreateLogger("Uniqorn"), error);

        // Only of a read is it certain that nothing changed.
        const string Cause = "The silo failed on this request; its log has the details.";
        if (HttpMethods.IsGet(context.Request.Method))
        {
            return new UnavailableException(Cause);
        }

        return GrainCall.Unknown(Cause);
    }

    [LoggerMessage(LogLevel.Error, "A request failed unexpectedly")]
    private static partial void LogUnexpected(ILogger logger, Exception error);
}
