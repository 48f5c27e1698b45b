namespace Uniqorn.Protocol.Records;

/// <summary>Some records, and where their listing or query goes on; null at its end.</summary>
internal sealed record Page(IReadOnlyList<RecordView> Items, string? Cursor)
{
    // With values of up to 1 MiB, these two keep a page under 40 MiB.
    public const int MostBytes = 8 * 1024 * 1024;
    public const int RecordsPerRead = 32;
}
