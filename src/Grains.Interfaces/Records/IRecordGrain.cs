using Uniqorn.Delivery;

namespace Uniqorn;

/// <summary>
/// Linearizable calls on single records. It is a stateless worker, so any integer key will do, and a cluster client's
/// calls go to all silos in turn. If a write times out or its silo dies, its outcome is unknown.
/// </summary>
[Alias("uniqorn.records")]
public interface IRecordGrain : IGrainWithIntegerKey
{
    /// <summary>The record with this id, or null.</summary>
    [Alias("get"), AnyGateway]
    Task<StoredRecord?> GetAsync(string table, string id);

    /// <summary>The record that holds this key, or null.</summary>
    [Alias("find"), AnyGateway]
    Task<StoredRecord?> FindAsync(string table, KeyLookup key);

    /// <summary>Creates, replaces, upserts, patches or deletes a record.</summary>
    /// <returns>The record as stored; null after a delete.</returns>
    [Alias("write"), AnyGateway]
    Task<StoredRecord?> WriteAsync(RecordOperation operation);

    /// <summary>Deletes the record that holds this key.</summary>
    /// <exception cref="NotFoundException">No record holds it.</exception>
    [Alias("delete-by-key"), AnyGateway]
    Task DeleteByKeyAsync(string table, KeyLookup key, string? ifMatch);

    /// <summary>
    /// Up to <paramref name="limit"/> records (1 to 1,000) in the byte order of their ids, from a cursor or from the
    /// start.
    /// </summary>
    [Alias("list"), AnyGateway]
    Task<RecordPage> ListAsync(string table, int limit, string? cursor);
}
