using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Routing;

/// <summary>A row body with a stored format.</summary>
internal interface IRowBody<TSelf>
    where TSelf : IRowBody<TSelf>
{
    static abstract TSelf Decode(byte[] bytes);

    byte[] Encode();

    /// <summary>What the local index finds the row by.</summary>
    long[] TermsOf(RowKey key, bool withKeys) => [];
}

internal sealed record Stored<T>(Tag Tag, T Body);

/// <summary>Typed reads and conditional writes, on whichever shard holds the row. Each write gets a fresh tag here, and is sent once.</summary>
internal sealed class Rows(ShardRouter router, ITagSource tags)
{
    public async Task<Stored<T>?> ReadAsync<T>(RowKey key)
        where T : IRowBody<T> =>
        await router.StoreOf(key).GetAsync(key) is { } row ? new Stored<T>(row.Tag, T.Decode(row.Body)) : null;

    /// <summary>The first keys between two others of one kind, from all shards. With a term, only those of the rows that have it.</summary>
    public async Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit, long? term = null)
    {
        var pages = await Branches.CollectAsync(router[Layout.RoleOf(after)].Select(
            shard => term is null ? shard.Store.ScanAsync(after, before, limit) : shard.Store.FindAsync(term.Value, after, before, limit)));
        return [.. pages.SelectMany(page => page).Distinct().Order().Take(limit)];
    }

    /// <summary>The same, in pages until the end.</summary>
    public async IAsyncEnumerable<IReadOnlyList<RowKey>> ScanAllAsync(RowKey after, RowKey before, long? term = null)
    {
        for (var full = true; full && await ScanAsync(after, before, Budget.RowsAtOnce, term) is [.., var last] page; after = last)
        {
            full = page.Count == Budget.RowsAtOnce;
            yield return page;
        }
    }

    /// <summary>
    /// A write that callers cannot see, such as a placeholder, a claim or a lock. Whether it lands makes no
    /// difference to them, so an unknown outcome is reported as "unavailable".
    /// </summary>
    /// <returns>The new row, or null if the write was refused.</returns>
    public async Task<Stored<T>?> PutAsync<T>(RowKey key, Tag? expected, T body, bool flush = true)
        where T : IRowBody<T>
    {
        var write = WriteOf(key, expected, body, flush);
        return IsApplied(key, await router.StoreOf(key).WriteAsync(write), Failure.Unavailable) ? new Stored<T>(write.Next!.Tag, body) : null;
    }

    /// <summary>A delete that callers cannot see.</summary>
    public async Task<bool> DeleteAsync(RowKey key, Tag expected) =>
        IsApplied(key, await router.StoreOf(key).WriteAsync(new Write(key, expected, null)), Failure.Unavailable);

    /// <summary>The one write that makes an operation take effect. A null body deletes the row.</summary>
    /// <returns>The write, or null if it was refused.</returns>
    public async Task<Write?> CommitAsync<T>(RowKey key, Tag? expected, T? body)
        where T : class, IRowBody<T>
    {
        var write = body is null ? new Write(key, expected, null) : WriteOf(key, expected, body, flush: true);
        return IsApplied(key, await router.StoreOf(key).WriteAsync(write), Failure.OutcomeUnknown) ? write : null;
    }

    private Write WriteOf<T>(RowKey key, Tag? expected, T body, bool flush)
        where T : IRowBody<T> => new(key, expected, new Row(tags.Next(), body.Encode()), flush) { Terms = body.TermsOf(key, router.Layout.LocalIndex) };

    private bool IsApplied(RowKey key, WriteOutcome outcome, Func<string, FailureException> whenUnknown) =>
        outcome == WriteOutcome.Unknown ? throw whenUnknown($"Shard '{router.StoreOf(key).Name}' did not confirm a write.") : outcome == WriteOutcome.Applied;
}
