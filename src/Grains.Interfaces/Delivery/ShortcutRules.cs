namespace Uniqorn.Delivery;

/// <summary>An application's grain call filters expect to see each call, on the public interfaces.</summary>
internal static class CallFilters
{
    /// <summary>A property of the gather grain in a silo's manifest. It is there if the silo has no such filter.</summary>
    public const string NoneInSilo = "uniqorn.unfiltered";

    /// <summary>Orleans' own filters only pass traces on. One that wraps a delegate is the application's.</summary>
    public static bool IsApplications(Type? filter)
    {
        var isOfOrleans = filter?.Namespace?.StartsWith("Orleans.", StringComparison.Ordinal) == true;
        return !(isOfOrleans && filter!.Name.StartsWith("ActivityPropagation", StringComparison.Ordinal));
    }
}
