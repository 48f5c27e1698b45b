using Uniqorn.Tables;

namespace Uniqorn;

/// <summary>
/// Some of a table's records, by the byte order of their ids. Enumerate it, or ask for pages. It is not a snapshot, but
/// a record that exists throughout appears exactly once.
/// </summary>
/// <typeparam name="T">The type of the records' values.</typeparam>
public sealed class Listing<T> : IAsyncEnumerable<Record<T>>
{
    private const int PageSize = 500;

    private readonly ReadPage readAsync;
    private readonly JsonCodec json;
    private readonly bool isDescending;

    internal Listing(ReadPage readAsync, JsonCodec json, bool isDescending = false)
    {
        this.readAsync = readAsync;
        this.json = json;
        this.isDescending = isDescending;
    }

    internal delegate Task<RecordPage> ReadPage(
        bool isDescending,
        int limit,
        string? cursor,
        CancellationToken cancellation
    );

    /// <summary>The same records, the last first.</summary>
    public Listing<T> Descending() => new(readAsync, json, isDescending: true);

    /// <summary>Up to 1,000 records, from the start or from a cursor that the same listing gave.</summary>
    public async Task<Page<T>> PageAsync(
        int limit = 100,
        string? cursor = null,
        CancellationToken cancellationToken = default
    )
    {
        var page = await readAsync(isDescending, limit, cursor, cancellationToken);
        var records = Array.ConvertAll(page.Items, item => json.ToRecord<T>(item));
        return new Page<T>(records, page.Cursor);
    }

    /// <inheritdoc/>
    public async IAsyncEnumerator<Record<T>> GetAsyncEnumerator(CancellationToken cancellationToken = default)
    {
        string? cursor = null;
        do
        {
            var page = await PageAsync(PageSize, cursor, cancellationToken);
            foreach (var item in page.Items)
            {
                yield return item;
            }

            cursor = page.Cursor;
        } while (cursor is not null);
    }
}
