namespace Uniqorn;

/// <summary>Removes tables and counters for good.</summary>
[Alias("uniqorn.removals")]
internal interface IRemovalGrain : IGrainWithIntegerKey
{
    [Alias("drop-table")]
    Task DropTableAsync(string table);

    [Alias("delete-counter")]
    Task DeleteCounterAsync(string counter);
}
