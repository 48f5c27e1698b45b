using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Counters.Regions;

/// <summary>Keeps the region's book.</summary>
internal sealed class RegionBooks(Topology topology, Rows rows, ITagSource tags)
{
    private static readonly RowKey BookRow = RowKey.Of(RowKind.Region, "");

    private volatile RegionBook? known;

    /// <summary>The book as this process last read it.</summary>
    public async ValueTask<RegionBook> GetAsync() => known ?? await ReadAsync();

    public Task<RegionBook> ReadAsync() => ChangeAsync(same => same);

    /// <summary>Throws if this region may not use its counters.</summary>
    public async ValueTask CheckAsync()
    {
        // A region without a name has no others, and keeps no book.
        if (topology.Self is "")
        {
            return;
        }

        var book = await GetAsync();
        if (book.LossOf(book.Name) is { } loss)
        {
            throw Failure.UnavailableWithAdvice(
                $"Region '{loss.Heir}' has taken over the rights of this region, which is shut out for good. "
                    + "Use another region."
            );
        }

        if (book.IsRolledBack)
        {
            throw Failure.UnavailableWithAdvice(
                "This region's stores were restored from a backup, so it does not know what it has spent. "
                    + "Take over its rights, and start it under a new name."
            );
        }
    }

    /// <summary>Reads the book, and stores what the change makes of it unless that is the same object.</summary>
    public async Task<RegionBook> ChangeAsync(Func<RegionBook, RegionBook> change)
    {
        while (true)
        {
            var row = await rows.ReadAsync<RegionBook>(BookRow);
            var book = change(OwnBook(row?.Body));
            var isStored = ReferenceEquals(book, row?.Body);
            if (!isStored)
            {
                var written = await rows.PutAsync(BookRow, row?.Tag, book);
                isStored = written is not null;
            }

            if (isStored)
            {
                known = book;
                return book;
            }
        }
    }

    /// <summary>The stored book if it is this region's, or a new one if this region may begin here.</summary>
    private RegionBook OwnBook(RegionBook? stored)
    {
        if (stored is null)
        {
            return NewBook();
        }

        if (stored.Name == topology.Self)
        {
            return stored;
        }

        // A region that is out for good may begin again under a name that has never been used.
        var isOutForGood = stored.IsRolledBack || stored.ShutsOut(stored.Name);
        var nameIsUnused = stored.PeerNamed(topology.Self) is null;
        if (isOutForGood && nameIsUnused)
        {
            return NewBook();
        }

        throw Failure.UnavailableWithAdvice(
            $"These shards belong to region '{stored.Name}', but Region is set to '{topology.Self}'. "
                + "A region keeps its name for good."
        );
    }

    private RegionBook NewBook() => new(topology.Self, Instance: tags.Next(), Peers: [], Losses: []);
}
