namespace Uniqorn.Keys;

/// <summary>A query as the application has put it, before its values are spelt as the records spell them.</summary>
internal sealed record QueryTerms(string Index, object? Value)
{
    public object? From { get; init; }

    public object? To { get; init; }

    public string? Prefix { get; init; }

    public bool IsDescending { get; init; }
}
