namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>The regions as configured.</summary>
/// <param name="Self">This region; empty where there is only one and it has no name.</param>
/// <param name="Others">The other regions, in ordinal order.</param>
internal sealed record Topology(string Self, string[] Others)
{
    public static readonly Topology Alone = new("", []);

    public string[] All { get; } = [.. Others.Append(Self).Order(StringComparer.Ordinal)];

    public bool IsAlone => Others.Length == 0;
}
