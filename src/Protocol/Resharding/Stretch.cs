using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Resharding;

/// <summary>The rows of one kind on one shard, which a reshard goes through page by page.</summary>
internal sealed record Stretch(Shard Shard, RowKind Kind)
{
    /// <summary>If set, only the rows that have this term.</summary>
    public long? Term { get; init; }

    /// <summary>All that can move. An identity and a copy of a definition belong to their shard.</summary>
    public static IEnumerable<Stretch> AllOf(Shard shard)
    {
        var movable = Enum.GetValues<RowKind>().Except([RowKind.Identity, RowKind.TableCopy]);
        var ofRole = movable.Where(kind => Layout.RoleOf(RowKey.StartOf(kind)) == shard.Role);
        return ofRole.Select(kind => new Stretch(shard, kind));
    }

    /// <summary>The same, with a data shard's copies of the definitions.</summary>
    public static IEnumerable<Stretch> AllWithCopiesOf(Shard shard) =>
        shard.Role is ShardRole.Data ? AllOf(shard).Append(new Stretch(shard, RowKind.TableCopy)) : AllOf(shard);

    /// <param name="after">The last key of the page before; null for the first page.</param>
    /// <param name="limit">The length of a page that is not the last.</param>
    public Task<IReadOnlyList<RowKey>> PageAsync(RowKey? after, int limit)
    {
        var range = RowRange.Of(Kind);
        if (Term is { } term)
        {
            return Shard.Store.FindAsync(term, after ?? range.After, range.Before, limit);
        }

        return Shard.Store.ScanAsync(after ?? range.After, range.Before, limit);
    }

    /// <summary>Does some work on every row, as fast as the shard allows.</summary>
    public async Task VisitAllAsync(Func<RowKey, Task> visitAsync, CancellationToken cancellation)
    {
        const int PageRows = 256;
        var page = await PageAsync(after: null, PageRows);
        while (page.Count > 0)
        {
            cancellation.ThrowIfCancellationRequested();
            await Chunks.JoinAsync(page, visitAsync);
            page = await PageAsync(page[^1], PageRows);
        }
    }
}
