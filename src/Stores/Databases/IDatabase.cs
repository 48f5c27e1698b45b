using Uniqorn.Protocol.Storage;

namespace Uniqorn.Stores.Databases;

/// <summary>
/// What a kind of database must provide; batching makes an <see cref="IStore"/> of it. Keys are compared as bytes.
/// A failure is a <see cref="DatabaseException"/>; any other exception counts as an unknown outcome.
/// </summary>
/// <remarks>
/// A batch comes with the distinct guards of its calls. Unless all of them hold, it does nothing and fails with
/// <see cref="DatabaseFault.GuardFailed"/>. A write of an identity row comes alone, and without a guard.
/// </remarks>
internal interface IDatabase : IAsyncDisposable
{
    /// <summary>How many batches of writes may be under way at once.</summary>
    int WriteLanes { get; }

    /// <summary>
    /// Checks that the database keeps what it acknowledges, and creates the schema if it is missing. It runs again
    /// after every outage.
    /// </summary>
    Task OpenAsync();

    /// <summary>The rows that exist among these distinct keys.</summary>
    Task<Dictionary<RowKey, Row>> ReadAsync(RowKey[] keys, Guard[] guards);

    /// <summary>
    /// Applies writes to distinct rows, given in key order, with one commit. Each keeps its own condition.
    /// </summary>
    /// <returns>The keys of the writes that were applied.</returns>
    Task<HashSet<RowKey>> WriteAsync(Write[] writes, Guard[] guards);

    /// <summary>For each scan, its keys as they were at one instant, in the order of its direction.</summary>
    Task<List<RowKey>[]> ScanAsync(Scan[] scans, Guard[] guards);

    /// <inheritdoc cref="IStore.FindAsync"/>
    Task<IReadOnlyList<RowKey>> FindAsync(long term, RowKey after, RowKey before, int limit, Guard[] guards);
}
