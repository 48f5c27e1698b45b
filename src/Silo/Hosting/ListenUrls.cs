using Microsoft.AspNetCore.Http;
using Uniqorn.Silo.Http;
using Uniqorn.Silo.Shell;

namespace Uniqorn.Silo.Hosting;

/// <summary>Where HTTP listens. Without an API key, that must be this machine alone.</summary>
internal static class ListenUrls
{
    public static string[] Parse(string urls, string? apiKey)
    {
        var list = urls.Split(';', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);
        if (list.Length == 0)
        {
            throw NotAnAddress("");
        }

        foreach (var url in list)
        {
            if (!IsAddress(url))
            {
                throw NotAnAddress(url);
            }

            if (apiKey is null && !ListensOnLoopback(url))
            {
                throw new UsageException(
                    $"{url} can be reached from other machines, so it needs an API key. "
                        + "Set Uniqorn:ApiKey (the variable Uniqorn__ApiKey)."
                );
            }
        }

        return list;
    }

    private static bool IsAddress(string url)
    {
        // To Kestrel, '*' and '+' are every interface. To Uri they are no host at all.
        var withHost = url.Replace("://*", "://0.0.0.0", StringComparison.Ordinal);
        withHost = withHost.Replace("://+", "://0.0.0.0", StringComparison.Ordinal);
        if (!Uri.TryCreate(withHost, UriKind.Absolute, out var parsed))
        {
            return false;
        }

        return parsed is { Scheme: "http", PathAndQuery: "/", UserInfo: "" };
    }

    /// <summary>
    /// Kestrel listens on every interface for a host name that it does not know, so its own reading decides.
    /// </summary>
    private static bool ListensOnLoopback(string url) => AccessGuard.IsLoopback(BindingAddress.Parse(url).Host);

    private static UsageException NotAnAddress(string url) =>
        new($"'{url}' is not an address to listen on. Write it as http://127.0.0.1:7070.");
}
