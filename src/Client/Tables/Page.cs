namespace Uniqorn;

/// <summary>Part of a table's records.</summary>
/// <typeparam name="T">The type of their values.</typeparam>
/// <param name="Items">The records. There may be fewer than were asked for, even if more follow.</param>
/// <param name="Cursor">Where the next page starts; null on the last page.</param>
[GenerateSerializer, Alias("uniqorn.typed-page`1")]
public sealed record Page<T>([property: Id(0)] IReadOnlyList<Record<T>> Items, [property: Id(1)] string? Cursor);
