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

/// <summary>
/// Typed reads and conditional writes, on whichever shard holds the row. Each write gets a fresh tag here, and is sent
/// once.
/// </summary>
internal sealed class Rows(ShardRouter router, ITagSource tags)
{
    /// <summary>
    /// How often a call reads a row and tries to write it. Each repeat means that another call changed the row, so the
    /// bound is met only under a storm on one row.
    /// </summary>
    public const int MostRounds = 32;

    private Routes? Epoch { get; init; }

    /// <summary>
    /// Makes several steps within one epoch, with rows that are bound to it. If the epoch ends before the last, they
    /// are all made again.
    /// </summary>
    public Task<T> InOneEpochAsync<T>(Func<Routes, Rows, Task<T>> stepsAsync) =>
        router.RunAsync(routes => stepsAsync(routes, new Rows(router, tags) { Epoch = routes }));

    public async Task<Stored<T>?> ReadAsync<T>(RowKey key)
        where T : IRowBody<T>
    {
        var row = await RunAsync(key, static (routes, key) => routes.GetAsync(key));
        return row is null ? null : new Stored<T>(row.Tag, T.Decode(row.Body));
    }

    /// <summary>
    /// The first keys between two others of one kind, from all shards. With a term, only those of the rows that have
    /// it.
    /// </summary>
    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit, long? term = null)
    {
        if (term is null)
        {
            return ScanAsync(new RowRange(after, before), limit, isBackwards: false);
        }

        return RunAsync(term.Value, FindAsync);

        Task<IReadOnlyList<RowKey>> FindAsync(Routes routes, long sought)
        {
            var shards = routes[Layout.RoleOf(after)];
            var scans = shards.Select(shard => shard.Store.FindAsync(sought, after, before, limit));
            return MergeAsync(scans, limit, isBackwards: false);
        }
    }

    /// <summary>
    /// The first keys of a range or, backwards, the last, from all shards. During a move, they may include keys of rows
    /// that have been deleted since it began.
    /// </summary>
    public Task<IReadOnlyList<RowKey>> ScanAsync(RowRange range, int limit, bool isBackwards) =>
        RunAsync(Layout.RoleOf(range.After), (routes, role) => ScanAsync(routes[role], range, limit, isBackwards));

    /// <summary>
    /// The same for a range whose rows all share the bucket of this key. It asks one shard, or two while that moves.
    /// </summary>
    public Task<IReadOnlyList<RowKey>> ScanBucketAsync(RowKey bucket, RowRange range, int limit, bool isBackwards) =>
        RunAsync(bucket, (routes, key) => ScanAsync(routes.HoldersOf(key), range, limit, isBackwards));

    /// <summary>All keys of a range, in pages. No page is empty.</summary>
    public async IAsyncEnumerable<IReadOnlyList<RowKey>> ScanAllAsync(RowRange range, long? term = null)
    {
        var after = range.After;
        while (true)
        {
            var page = await ScanAsync(after, range.Before, Chunks.Size, term);
            if (page.Count > 0)
            {
                yield return page;
            }

            if (page.Count < Chunks.Size)
            {
                yield break;
            }

            after = page[^1];
        }
    }

    /// <summary>
    /// A write that callers cannot see, such as a placeholder, a claim or a lock. Whether it lands makes no difference
    /// to them, so an unknown outcome is reported as "unavailable". A transaction's status row is committed this way
    /// too: its committer never passes that failure on without finding out what happened.
    /// </summary>
    /// <param name="key">The row.</param>
    /// <param name="expected">The tag that it must have; null if it must be absent.</param>
    /// <param name="body">What to store.</param>
    /// <returns>The new row, or null if the row was not as expected.</returns>
    public Task<Stored<T>?> PutAsync<T>(RowKey key, Tag? expected, T body)
        where T : IRowBody<T> => PutAsync(WriteOf(key, expected, tags.NextFor(key), body, flush: true), body);

    /// <summary>The same for the write that commits a transaction. Its caller settles what is not confirmed.</summary>
    public Task<Stored<T>?> DecideAsync<T>(RowKey key, Tag expected, T body)
        where T : IRowBody<T> =>
        PutAsync(WriteOf(key, expected, tags.NextFor(key), body, flush: true) with { Decides = true }, body);

    /// <summary>The same for a new row whose loss in a crash of the database the protocol survives.</summary>
    /// <param name="key">The row.</param>
    /// <param name="body">What to store.</param>
    /// <param name="tag">A tag that no write has had. By default it is drawn here.</param>
    public Task<Stored<T>?> InsertUnflushedAsync<T>(RowKey key, T body, Tag? tag = null)
        where T : IRowBody<T> =>
        PutAsync(WriteOf(key, expected: null, tag ?? tags.NextFor(key), body, flush: false), body);

    /// <summary>A delete that callers cannot see.</summary>
    /// <returns>False if the row was not as expected.</returns>
    public async Task<bool> DeleteAsync(RowKey key, Tag expected)
    {
        var outcome = await WriteAsync(new Write(key, expected, Next: null));
        if (outcome is WriteOutcome.Unknown)
        {
            throw Failure.Unavailable(NotConfirmed(key));
        }

        return outcome is WriteOutcome.Applied;
    }

    /// <summary>
    /// Adds bytes to a row, whatever its tag is. The new tag is a fence, so the write is flushed like any other.
    /// </summary>
    /// <returns>False if there is no such row.</returns>
    public async Task<bool> AppendAsync(RowKey key, byte[] bytes)
    {
        var outcome = await WriteAsync(Write.Append(key, tags.NextFor(key), bytes));
        if (outcome is WriteOutcome.Unknown)
        {
            throw Failure.Unavailable(NotConfirmed(key));
        }

        return outcome is WriteOutcome.Applied;
    }

    /// <summary>
    /// The one write that makes an operation take effect, so an unknown outcome is reported as such. A null body
    /// deletes the row.
    /// </summary>
    /// <returns>The write, or null if the row was not as expected.</returns>
    public async Task<Write?> CommitAsync<T>(RowKey key, Tag? expected, T? body)
        where T : class, IRowBody<T>
    {
        var write = body is null
            ? new Write(key, expected, Next: null)
            : WriteOf(key, expected, tags.NextFor(key), body, flush: true);
        var outcome = await WriteAsync(write with { Decides = true });
        if (outcome is WriteOutcome.Unknown)
        {
            throw Failure.OutcomeUnknown(NotConfirmed(key));
        }

        return outcome is WriteOutcome.Applied ? write : null;
    }

    private static async Task<IReadOnlyList<RowKey>> MergeAsync(
        IEnumerable<Task<IReadOnlyList<RowKey>>> scans,
        int limit,
        bool isBackwards
    )
    {
        var pages = await Branches.CollectAsync(scans);
        var keys = pages.SelectMany(page => page).Distinct();
        var inOrder = isBackwards ? keys.OrderDescending() : keys.Order();
        return [.. inOrder.Take(limit)];
    }

    private static Task<IReadOnlyList<RowKey>> ScanAsync(Shard[] shards, RowRange range, int limit, bool isBackwards)
    {
        if (shards is [var only])
        {
            return ScanAsync(only, range, limit, isBackwards);
        }

        var scans = shards.Select(shard => ScanAsync(shard, range, limit, isBackwards));
        return MergeAsync(scans, limit, isBackwards);
    }

    private static Task<IReadOnlyList<RowKey>> ScanAsync(Shard shard, RowRange range, int limit, bool isBackwards)
    {
        if (isBackwards)
        {
            return shard.Store.ScanBackwardsAsync(range.After, range.Before, limit);
        }

        return shard.Store.ScanAsync(range.After, range.Before, limit);
    }

    private async Task<Stored<T>?> PutAsync<T>(Write write, T body)
    {
        var outcome = await WriteAsync(write);
        if (outcome is WriteOutcome.Unknown)
        {
            throw Failure.Unavailable(NotConfirmed(write.Key));
        }

        return outcome is WriteOutcome.Applied ? new Stored<T>(write.Next!.Tag, body) : null;
    }

    private Task<T> RunAsync<TRequest, T>(TRequest request, Func<Routes, TRequest, Task<T>> callAsync) =>
        Epoch is null ? router.RunAsync(request, callAsync) : callAsync(Epoch, request);

    private Task<WriteOutcome> WriteAsync(Write write) =>
        RunAsync((write, tags), static (routes, call) => routes.WriteAsync(call.write, call.tags));

    private Write WriteOf<T>(RowKey key, Tag? expected, Tag tag, T body, bool flush)
        where T : IRowBody<T>
    {
        var next = new Row(tag, body.Encode());
        var terms = body.TermsOf(key, router.Layout.LocalIndex);
        return new Write(key, expected, next, flush) { Terms = terms };
    }

    private string NotConfirmed(RowKey key) =>
        $"Shard '{(Epoch ?? router.Current).ShardOf(key).Store.Name}' did not confirm a write.";
}
