using Uniqorn.Protocol.Records;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Queries;

/// <summary>
/// A page of a query while it is being filled. A record counts at the place that it had when it was read, whichever
/// entry led to it, and belongs to the page once the scan has passed that place.
/// </summary>
/// <param name="query">The query.</param>
/// <param name="rest">The rows that follow the page's cursor.</param>
/// <param name="limit">The most records that the page may have.</param>
internal sealed class PageDraft(Query query, RowRange rest, int limit)
{
    private readonly Dictionary<string, Match> matches = new(StringComparer.Ordinal);
    private RowKey? lastPassed;
    private bool hasPassedAll;
    private long bytesRead;

    /// <summary>The rows that the scan has yet to pass.</summary>
    public RowRange Ahead => lastPassed is { } last ? rest.Past(last, query.IsDescending) : rest;

    public bool IsDone => hasPassedAll || bytesRead >= Page.MostBytes || matches.Values.Count(IsPassed) >= limit;

    /// <summary>Takes the next entry of the scan, and the record that it names.</summary>
    /// <returns>False if the record does not have that entry.</returns>
    public bool Pass(RowKey entry, RecordView record)
    {
        lastPassed = entry;
        bytesRead += record.Content.Bytes();
        if (query.EntryOf(record) is not { } current)
        {
            return false;
        }

        // A record may have been read before, through another entry.
        var isOnPage = matches.TryGetValue(record.Address.Id, out var earlier) && IsPassed(earlier);
        if (rest.Contains(current) && !isOnPage)
        {
            matches[record.Address.Id] = new Match(current, record);
        }

        return current.Equals(entry);
    }

    /// <summary>Notes that no entry follows.</summary>
    public void PassAll() => hasPassedAll = true;

    public Page ToPage()
    {
        var passed = matches.Values.Where(IsPassed).OrderBy(match => match.Entry).ToList();
        if (query.IsDescending)
        {
            passed.Reverse();
        }

        RecordView[] items = [.. passed.Take(limit).Select(match => match.Record)];
        if (passed.Count > limit)
        {
            return new Page(items, query.CursorAfter(passed[limit - 1].Entry));
        }

        if (hasPassedAll)
        {
            return new Page(items, Cursor: null);
        }

        // A scan that has not ended has passed an entry.
        return new Page(items, query.CursorAfter(lastPassed!.Value));
    }

    private bool IsPassed(Match match) => hasPassedAll || !Ahead.Contains(match.Entry);

    private sealed record Match(RowKey Entry, RecordView Record);
}
