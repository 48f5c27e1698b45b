using System.Globalization;
using System.Net;
using System.Text;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;
using Uniqorn.Grains.Coordinators;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Silo.Http;

/// <summary>
/// Reads names, ids and key values from the URL as it was sent. The framework's route values cannot tell the id
/// "a/b" from the id "a%2Fb", and let bytes that are not UTF-8 through as text.
/// </summary>
internal static class RequestTarget
{
    private const int DefaultPageLimit = 100;

    /// <summary>
    /// The server resolves dot segments before routing, which would send the call to another resource.
    /// </summary>
    public static void Check(HttpContext context)
    {
        var path = RawPath(context);
        if (!path.AsSpan().ContainsAny('.', '%'))
        {
            return;
        }

        foreach (var segment in path.Split('/'))
        {
            if (DecodeSegment(segment) is "." or "..")
            {
                throw new InvalidRequestException("An id or a name cannot be '.' or '..'.");
            }
        }
    }

    /// <summary>From <c>/v1/tables/{table}</c>.</summary>
    public static string TableName(this HttpContext context) => Segment(context, position: 3);

    /// <summary>From <c>/v1/tables/{table}/records/{id}</c>.</summary>
    public static string RecordId(this HttpContext context) => Segment(context, position: 5);

    /// <summary>From <c>/v1/tables/{table}/keys/{key}</c>.</summary>
    public static string KeyName(this HttpContext context) => Segment(context, position: 5);

    /// <summary>From <c>/v1/tables/{table}/indexes/{index}</c>.</summary>
    public static string IndexName(this HttpContext context) => Segment(context, position: 5);

    /// <summary>From <c>/v1/counters/{name}</c>.</summary>
    public static string CounterName(this HttpContext context) => Segment(context, position: 3);

    /// <summary>From <c>/console/{file}</c>.</summary>
    public static string FileName(this HttpContext context) => Segment(context, position: 2);

    public static List<string> QueryValues(this HttpContext context, string name)
    {
        List<string> values = [];
        foreach (var parameter in RawQuery(context).Split('&'))
        {
            var nameAndValue = parameter.Split('=', 2);
            if (nameAndValue[0] == name)
            {
                var value = nameAndValue.Length == 2 ? nameAndValue[1] : "";
                values.Add(DecodeQueryValue(value));
            }
        }

        return values;
    }

    /// <summary>Refuses a parameter that has none of these names.</summary>
    public static void CheckQueryNames(this HttpContext context, params string[] known)
    {
        var parameters = RawQuery(context).Split('&', StringSplitOptions.RemoveEmptyEntries);
        if (!Array.TrueForAll(parameters, parameter => known.Contains(parameter.Split('=')[0])))
        {
            throw new InvalidRequestException(
                $"This route takes only the parameters {string.Join(", ", known)}. In a value, write '&' as %26."
            );
        }
    }

    /// <summary>A parameter that may be given once.</summary>
    public static string? QueryValue(this HttpContext context, string name) =>
        context.QueryValues(name) switch
        {
            [] => null,
            [var only] => only,
            _ => throw new InvalidRequestException($"'{name}' can be given only once."),
        };

    public static bool IsDescending(this HttpContext context) =>
        context.QueryValue("order") switch
        {
            null or "asc" => false,
            "desc" => true,
            _ => throw new InvalidRequestException("'order' must be asc or desc."),
        };

    public static bool IsUpsert(this HttpContext context) =>
        context.QueryValue("upsert")?.ToLowerInvariant() switch
        {
            null or "false" => false,
            "true" => true,
            _ => throw new InvalidRequestException("'upsert' must be true or false."),
        };

    /// <summary>Gives an error the table or the counter of the route, unless it names something itself.</summary>
    public static void NameSubject(this HttpContext context, UniqornException error)
    {
        try
        {
            var table = context.Request.RouteValues.ContainsKey("table") ? context.TableName() : null;
            var counter = context.Request.RouteValues.ContainsKey("name") ? context.CounterName() : null;
            error.About(new Subject(table, counter));
        }
        catch (InvalidRequestException)
        {
            // The name itself is at fault.
        }
    }

    public static int PageLimit(this HttpContext context)
    {
        var given = context.QueryValues("limit");
        if (given.Count == 0)
        {
            return DefaultPageLimit;
        }

        if (given.Count == 1 && int.TryParse(given[0], CultureInfo.InvariantCulture, out var limit))
        {
            return limit;
        }

        throw new InvalidRequestException($"'limit' must be a whole number from 1 to {Limits.PageRecords}.");
    }

    public static string? PageCursor(this HttpContext context) => context.QueryValues("cursor").FirstOrDefault();

    /// <summary>The path's segment at this position, counted from 1.</summary>
    private static string Segment(HttpContext context, int position) =>
        DecodeSegment(RawPath(context).Split('/')[position]);

    private static string RawPath(HttpContext context)
    {
        var beforeQuery = RawTarget(context).Split('?', 2)[0];
        if (beforeQuery.StartsWith('/'))
        {
            return beforeQuery;
        }

        // A proxy may send the whole URL. The path of "http://host/path" follows its third slash.
        var parts = beforeQuery.Split('/', 4);
        return parts.Length == 4 ? "/" + parts[3] : "/";
    }

    private static string RawQuery(HttpContext context)
    {
        var pathAndQuery = RawTarget(context).Split('?', 2);
        return pathAndQuery.Length == 2 ? pathAndQuery[1] : "";
    }

    private static string RawTarget(HttpContext context) =>
        context.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget;

    /// <summary>A '+' is a space only in the query. In the path it is itself.</summary>
    private static string DecodeSegment(string segment) =>
        DecodeQueryValue(segment.Replace("+", "%2B", StringComparison.Ordinal));

    private static string DecodeQueryValue(string text)
    {
        if (!text.AsSpan().ContainsAny('%', '+'))
        {
            return text;
        }

        var encoded = Encoding.UTF8.GetBytes(text);
        var decoded = WebUtility.UrlDecodeToBytes(encoded, 0, encoded.Length);
        try
        {
            return Limits.StrictUtf8.GetString(decoded);
        }
        catch (DecoderFallbackException)
        {
            throw new InvalidRequestException("The URL must be UTF-8, percent-encoded.");
        }
    }
}
