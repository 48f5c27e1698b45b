namespace Uniqorn.Tests.Exploration.Harness;

/// <summary>Judges the pages of a query (Q1, Q2) by what a sequential database would give in each world.</summary>
/// <param name="ask">The query.</param>
/// <param name="worlds">All that was true at some instant while it ran.</param>
internal sealed class QueryCheck(Ask ask, IReadOnlyCollection<World> worlds)
{
    /// <summary>More than all writes of a run can leave in entries.</summary>
    public const int Roomy = 30;

    private readonly bool isOrdered = worlds.Any(world => world.Index?.Order is not null);

    /// <returns>Null if the pages are right.</returns>
    public string? ComplaintAbout(Seen[][] pages)
    {
        Seen[] all = [.. pages.SelectMany(page => page)];
        if (Array.Find(all, item => !worlds.Any(world => MatchesIn(world).Contains(item))) is { } stray)
        {
            return $"Q1: gave {stray}, which never matched during the call";
        }

        if (
            Array.Exists(pages, page =>
                page.Length > ask.Limit || page.DistinctBy(item => item.Id).Count() < page.Length
            )
        )
        {
            return "Q2: gave a page that is too long, or has a record twice";
        }

        if (!InOrder(all).SequenceEqual(all))
        {
            return "Q2: gave records out of order";
        }

        foreach (var (id, places) in PlacesOfThoseThatAlwaysMatch())
        {
            var mustAppear = places == 1 || ask.Limit == Roomy;
            var appearances = all.Count(item => item.Id == id);
            if (mustAppear && appearances != 1)
            {
                return $"Q2: gave {id} {appearances} times";
            }
        }

        return null;
    }

    private IEnumerable<Seen> MatchesIn(World world) => world.Records.Values.Where(Matches);

    private bool Matches(Seen record)
    {
        var isBelow = ask.To is null || string.CompareOrdinal(record.Writer, ask.To) < 0;
        return isBelow && record.Keys.Contains(ask.Target[0]);
    }

    private string PlaceOf(Seen record) => isOrdered ? record.Writer : "";

    private IEnumerable<Seen> InOrder(Seen[] records)
    {
        var ascending = records
            .OrderBy(PlaceOf, StringComparer.Ordinal)
            .ThenBy(item => item.Id, StringComparer.Ordinal);
        return ask.IsDescending ? ascending.Reverse() : ascending;
    }

    /// <summary>How many places each such record had. One whose entry was ever only marked may be missed.</summary>
    private IEnumerable<(string Id, int Places)> PlacesOfThoseThatAlwaysMatch()
    {
        foreach (var versions in worlds.SelectMany(MatchesIn).GroupBy(record => record.Id))
        {
            var wasMarked = worlds.Any(world => world.WithMarkedEntries.Contains(versions.Key));
            if (versions.Count() == worlds.Count && !wasMarked)
            {
                yield return (versions.Key, versions.DistinctBy(PlaceOf).Count());
            }
        }
    }
}
