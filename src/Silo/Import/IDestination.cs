namespace Uniqorn.Silo.Import;

/// <summary>Where an import's rows go.</summary>
internal interface IDestination
{
    /// <summary>Makes it ready for rows. Later calls do nothing.</summary>
    ValueTask PrepareAsync(CancellationToken cancellation);

    /// <summary>Stores a row as a new record, or throws why it cannot.</summary>
    Task CreateAsync(SourceRow row, CancellationToken cancellation);
}
