namespace Uniqorn.Delivery;

/// <summary>What in a client or a silo rules out gathered calls and reads without locks.</summary>
internal static class ShortcutRules
{
    /// <summary>A property of the gather grain in a silo's manifest. It is there if that silo allows them.</summary>
    public const string AllowedBySilo = "uniqorn.shortcuts";

    /// <summary>The answers of one message may be 64 records of 1 MiB. Orleans' default limit is 100 MiB.</summary>
    public const int LeastMessageBytes = 65 * 1024 * 1024;

    /// <summary>
    /// An application's call filter expects to see each call, on the public interfaces. Orleans' own only pass traces
    /// on. One that wraps a delegate is the application's.
    /// </summary>
    public static bool IsApplicationsFilter(Type? filter)
    {
        var isOfOrleans = filter?.Namespace?.StartsWith("Orleans.", StringComparison.Ordinal) == true;
        return !(isOfOrleans && filter!.Name.StartsWith("ActivityPropagation", StringComparison.Ordinal));
    }
}
