namespace Uniqorn;

/// <summary>A record.</summary>
/// <typeparam name="T">The type of its value.</typeparam>
/// <param name="Id">Its id.</param>
/// <param name="ETag">Pass it to a write, which then fails if the record has changed.</param>
/// <param name="Value">Its value.</param>
[GenerateSerializer, Alias("uniqorn.typed-record`1")]
public sealed record Record<T>([property: Id(0)] string Id, [property: Id(1)] string ETag, [property: Id(2)] T Value)
{
    /// <inheritdoc cref="StoredRecord.AwaitingRepair"/>
    [Id(3)]
    public bool AwaitingRepair { get; init; }
}
