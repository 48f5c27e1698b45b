using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>Keeps the region's book.</summary>
internal sealed class RegionBooks(Topology topology, Rows rows, ITagSource tags)
{
    private static readonly RowKey Key = RowKey.Of(RowKind.Region, "");

    private volatile RegionBook? known;

    /// <summary>The book as this process last read it.</summary>
    public ValueTask<RegionBook> GetAsync() => known is { } book ? new(book) : new(ReadAsync());

    public Task<RegionBook> ReadAsync() => ChangeAsync(same => same);

    /// <summary>Throws if this region may not use its counters.</summary>
    public async ValueTask CheckAsync()
    {
        if (topology.Self is not "" && await GetAsync() is var book && (book.IsRolledBack || book.LossOf(book.Name) is not null))
        {
            throw new FailureException(FailureCode.Unavailable, book.LossOf(book.Name) is { } loss
                ? $"Region '{loss.Heir}' has taken over the rights of this region, which is shut out for good. Use another region."
                : "This region's stores were restored from a backup, so it does not know what it has spent. Take over its rights, and start it under a new name.");
        }
    }

    /// <summary>Reads the book, and stores what the change makes of it unless that is the same object.</summary>
    public async Task<RegionBook> ChangeAsync(Func<RegionBook, RegionBook> change)
    {
        while (true)
        {
            var row = await rows.ReadAsync<RegionBook>(Key);

            // A region that is out for good may begin again under a name that has never been used.
            var book = row?.Body is { } stored && (stored.Name == topology.Self || !(stored.IsRolledBack || stored.LossOf(stored.Name) is not null) || Array.Exists(stored.Peers, peer => peer.Name == topology.Self))
                ? stored
                : new RegionBook(topology.Self, tags.Next(), [], []);
            book = book.Name == topology.Self
                ? change(book)
                : throw new FailureException(FailureCode.Unavailable, $"These shards belong to region '{book.Name}', but Region is set to '{topology.Self}'. A region keeps its name for good.");
            if (ReferenceEquals(book, row?.Body) || await rows.PutAsync(Key, row?.Tag, book) is not null)
            {
                return known = book;
            }
        }
    }
}
