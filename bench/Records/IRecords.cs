namespace Uniqorn.Bench.Records;

/// <summary>A record as it was read. A replace names the version that it expects.</summary>
internal readonly record struct VersionedValue(string Version, Document Value);

/// <summary>
/// One table with unique keys k0, k1 and so on, as a workload sees it. False and null mean that the call was refused.
/// </summary>
internal interface IRecords
{
    Task<bool> CreateAsync(string id, Document value);

    Task<VersionedValue?> GetAsync(string id);

    Task<bool> ReplaceAsync(string id, string version, Document value, bool changesKeys);

    /// <summary>Fetches the whole record by its first key.</summary>
    Task<bool> FindAsync(string key);

    Task<bool> DeleteAsync(string key);
}
