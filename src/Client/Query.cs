using Uniqorn.Calls;
using Uniqorn.Keys;

namespace Uniqorn;

/// <summary>
/// The records that an index has for one value, in its order. Enumerate it, or ask for pages. Each record matched at
/// some moment while its page was read, and one whose indexed fields do not change appears exactly once. It is not a
/// snapshot, and no part of a transaction.
/// </summary>
/// <typeparam name="T">The type of the records' values.</typeparam>
public sealed class Query<T> : IAsyncEnumerable<Record<T>>
{
    // Many loops want only the first few, so the pages begin small.
    private const int FirstPageSize = 32;
    private const int LargestPageSize = 512;

    private readonly QueryTerms terms;
    private readonly ReadPage readAsync;
    private readonly ToItem toItemAsync;

    internal Query(QueryTerms terms, ReadPage readAsync, ToItem toItemAsync)
    {
        this.terms = terms;
        this.readAsync = readAsync;
        this.toItemAsync = toItemAsync;
    }

    internal delegate Task<RecordPage> ReadPage(
        QueryTerms terms,
        int limit,
        string? cursor,
        CancellationToken cancellation
    );

    internal delegate ValueTask<Record<T>> ToItem(StoredRecord stored, CancellationToken cancellation);

    /// <summary>Only the records that are ordered by this value or a higher one, in either direction.</summary>
    public Query<T> From(object lowest)
    {
        ArgumentNullException.ThrowIfNull(lowest);
        return With(terms with { From = lowest });
    }

    /// <summary>Only the records that are ordered by a value below this one, in either direction.</summary>
    public Query<T> To(object exclusive)
    {
        ArgumentNullException.ThrowIfNull(exclusive);
        return With(terms with { To = exclusive });
    }

    /// <summary>Only the records that are ordered by a text that begins so.</summary>
    public Query<T> WithPrefix(string prefix)
    {
        ArgumentNullException.ThrowIfNull(prefix);
        return With(terms with { Prefix = prefix.Whole() });
    }

    /// <summary>The same records, the last first.</summary>
    public Query<T> Descending() => With(terms with { IsDescending = true });

    /// <summary>
    /// Up to 1,000 records, from the start or from a cursor that the same query gave. Only a page without a cursor is
    /// the last: one with a cursor may be short, or even empty.
    /// </summary>
    /// <exception cref="UnavailableException">The index is not ready, or a shard that it needs is down.</exception>
    public async Task<Page<T>> PageAsync(
        int limit = 100,
        string? cursor = null,
        CancellationToken cancellationToken = default
    )
    {
        var page = await readAsync(terms, limit, cursor, cancellationToken);
        var items = new List<Record<T>>(page.Items.Length);
        foreach (var stored in page.Items)
        {
            items.Add(await toItemAsync(stored, cancellationToken));
        }

        return new Page<T>(items, page.Cursor);
    }

    /// <inheritdoc/>
    public async IAsyncEnumerator<Record<T>> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        string? cursor = null;
        var size = FirstPageSize;
        do
        {
            var page = await PageAsync(size, cursor, cancellationToken);
            foreach (var item in page.Items)
            {
                yield return item;
            }

            cursor = page.Cursor;
            size = Math.Min(2 * size, LargestPageSize);
        } while (cursor is not null);
    }

    private Query<T> With(QueryTerms changed) => new(changed, readAsync, toItemAsync);
}
