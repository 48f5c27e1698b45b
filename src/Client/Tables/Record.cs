namespace Uniqorn;

/// <summary>A record.</summary>
/// <typeparam name="T">The type of its value.</typeparam>
/// <param name="Id">Its id.</param>
/// <param name="ETag">Pass it to a write, which then fails if the record has changed.</param>
/// <param name="Value">Its value.</param>
public sealed record Record<T>(string Id, string ETag, T Value)
{
    /// <inheritdoc cref="StoredRecord.AwaitingRepair"/>
    public bool AwaitingRepair { get; init; }
}
