namespace Uniqorn;

/// <summary>
/// Linearizable calls on single records. It is a stateless worker, so any integer key will do; a cluster client should
/// rotate over many, because one key always goes to one silo. If a write times out or its silo dies, its outcome is unknown.
/// </summary>
[Alias("uniqorn.records")]
public interface IRecordGrain : IGrainWithIntegerKey
{
    /// <summary>The record with this id, or null.</summary>
    [Alias("get")]
    Task<StoredRecord?> GetAsync(string table, string id);

    /// <summary>The record that holds this key, or null.</summary>
    [Alias("find")]
    Task<StoredRecord?> FindAsync(string table, KeyLookup key);

    /// <summary>Creates, replaces, patches or deletes a record.</summary>
    /// <returns>The record as stored; null after a delete.</returns>
    [Alias("write")]
    Task<StoredRecord?> WriteAsync(RecordOperation operation);

    /// <summary>Deletes the record that holds this key.</summary>
    /// <exception cref="NotFoundException">No record holds it.</exception>
    [Alias("delete-by-key")]
    Task DeleteByKeyAsync(string table, KeyLookup key, string? ifMatch);

    /// <summary>Up to <paramref name="limit"/> records (1 to 1,000) in the byte order of their ids, from a cursor or from the start.</summary>
    [Alias("list")]
    Task<RecordPage> ListAsync(string table, int limit, string? cursor);
}
