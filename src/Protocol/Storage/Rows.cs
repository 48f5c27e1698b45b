namespace Uniqorn.Protocol.Storage;

/// <summary>A row body with a stored format.</summary>
internal interface IRowBody<TSelf>
    where TSelf : IRowBody<TSelf>
{
    static abstract TSelf Decode(byte[] bytes);

    byte[] Encode();
}

internal sealed record Stored<T>(Tag Tag, T Body);

/// <summary>Typed reads and conditional writes. Each write gets a fresh tag here, and is sent once.</summary>
internal sealed class Rows(IStore store, ITagSource tags)
{
    private const string NoAnswer = "A shard did not confirm a write.";

    public async Task<Stored<T>?> ReadAsync<T>(RowKey key)
        where T : IRowBody<T> =>
        await store.GetAsync(key) is { } row ? new Stored<T>(row.Tag, T.Decode(row.Body)) : null;

    public Task<IReadOnlyList<RowKey>> ScanAsync(RowKey after, RowKey before, int limit) => store.ScanAsync(after, before, limit);

    /// <summary>
    /// A write that callers cannot see, such as a placeholder, a claim or a lock. Whether it lands makes no
    /// difference to them, so an unknown outcome is reported as "unavailable".
    /// </summary>
    /// <returns>The new row, or null if the write was refused.</returns>
    public async Task<Stored<T>?> PutAsync<T>(RowKey key, Tag? expected, T body, bool flush = true)
        where T : IRowBody<T>
    {
        var row = new Row(tags.Next(), body.Encode());
        return IsApplied(await store.WriteAsync(new Write(key, expected, row, flush))) ? new Stored<T>(row.Tag, body) : null;
    }

    /// <summary>A delete that callers cannot see.</summary>
    public async Task<bool> DeleteAsync(RowKey key, Tag expected) => IsApplied(await store.WriteAsync(new Write(key, expected, null)));

    /// <summary>The one write that makes an operation take effect. A null body deletes the row.</summary>
    public async Task<bool> CommitAsync<T>(RowKey key, Tag? expected, T? body)
        where T : class, IRowBody<T> =>
        await store.WriteAsync(new Write(key, expected, body is null ? null : new Row(tags.Next(), body.Encode()))) switch
        {
            WriteOutcome.Unknown => throw Failure.OutcomeUnknown(NoAnswer),
            var outcome => outcome == WriteOutcome.Applied,
        };

    private static bool IsApplied(WriteOutcome outcome) =>
        outcome == WriteOutcome.Unknown ? throw Failure.Unavailable(NoAnswer) : outcome == WriteOutcome.Applied;
}
