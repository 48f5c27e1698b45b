using System.Collections.Concurrent;
using Uniqorn.Protocol.Calls;

namespace Uniqorn.Protocol.Tables;

/// <summary>The newest definition of each table that this process has seen, and when it last looked.</summary>
internal sealed class KnownTables(TimeProvider clock, Timing timing)
{
    private readonly ConcurrentDictionary<string, Sighting> sightings = new(StringComparer.Ordinal);

    /// <summary>For a table that has been seen.</summary>
    public Table this[string name] => sightings[name].Table;

    public Table? Find(string name) => sightings.TryGetValue(name, out var sighting) ? sighting.Table : null;

    /// <summary>
    /// Whether the table was there so lately that no drop of it can have been answered since, or have freed a record.
    /// </summary>
    public bool SurelyExists(Table used)
    {
        var sighting = sightings[used.Name];
        var wasDropped = sighting.Table.DroppedVersion > used.DroppedVersion;
        return !wasDropped && clock.GetElapsedTime(sighting.LookedAt) < timing.TableTrust;
    }

    /// <summary>Takes a look at a definition, and keeps what it shows.</summary>
    /// <returns>The newest definition known.</returns>
    public async Task<Table> LearnAsync(Func<Task<Table>> lookAsync)
    {
        // The look may take long, and what it shows may have been true only at its start.
        var started = clock.GetTimestamp();
        var seen = new Sighting(await lookAsync(), started);
        var merged = sightings.AddOrUpdate(seen.Table.Name, static (_, first) => first, Merge, seen);
        return merged.Table;
    }

    private static Sighting Merge(string name, Sighting old, Sighting seen)
    {
        var newest = old.Table.Revision >= seen.Table.Revision ? old.Table : seen.Table;
        return new Sighting(newest, Math.Max(old.LookedAt, seen.LookedAt));
    }

    private sealed record Sighting(Table Table, long LookedAt);
}
