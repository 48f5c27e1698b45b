namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>The counters that this process has changed and each other region has yet to hear of.</summary>
internal sealed class Outbox(Topology topology)
{
    // Past this many, a pass over all counters takes their place.
    public const int Capacity = 100_000;

    private readonly Dictionary<string, HashSet<string>> changed = topology.Others.ToDictionary(
        region => region,
        _ => new HashSet<string>()
    );

    public void Add(string counter)
    {
        foreach (var region in topology.Others)
        {
            Add(region, [counter]);
        }
    }

    public void Add(string region, ReadOnlySpan<string> counters)
    {
        lock (changed)
        {
            var unsent = changed[region];
            foreach (var counter in counters)
            {
                if (unsent.Count < Capacity)
                {
                    unsent.Add(counter);
                }
            }
        }
    }

    public string[] Take(string region)
    {
        lock (changed)
        {
            string[] counters = [.. changed[region]];
            changed[region].Clear();
            return counters;
        }
    }
}
