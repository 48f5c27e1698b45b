using System.Security.Cryptography;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;
using Uniqorn.Protocol.Tables;

namespace Uniqorn.Protocol.Transactions;

/// <summary>A request that must take effect at most once.</summary>
/// <param name="Key">The caller's idempotency key.</param>
/// <param name="Fingerprint">Tells this request from another that reuses the key.</param>
internal sealed record Idempotency(string Key, string Fingerprint)
{
    /// <summary>Receipts are records of the table with the empty name, which no user can define.</summary>
    public const string ReceiptTable = "";

    public string Fingerprint { get; } = Limits.CheckText(Fingerprint, "A request's fingerprint", Limits.IdBytes);

    public RecordAddress Address { get; } = Limits.CheckText(Key, "An idempotency key", Limits.IdBytes) is ""
        ? throw Failure.Invalid("An idempotency key cannot be empty. Use a new random text for each request.")
        : new RecordAddress(ReceiptTable, Convert.ToHexStringLower(SHA256.HashData(Limits.StrictUtf8.GetBytes(Key))));
}

internal sealed record ResultRecord(string Id, Content Content);

/// <summary>What a committed transaction gives its caller.</summary>
/// <param name="Records">One for each operation, if they were asked for; null for a delete, a check or a miss.</param>
/// <param name="Returned">What the caller's function returned.</param>
/// <param name="Values">For each change of a counter, the value after it.</param>
internal sealed record Outcome(IReadOnlyList<ResultRecord?> Records, ReadOnlyMemory<byte> Returned, Int128[] Values);

/// <summary>The stored outcome of a request with an idempotency key. It is written by the same commit.</summary>
internal sealed record Receipt(DateTimeOffset Expires, string Fingerprint, Outcome Outcome)
{
    public static Receipt Decode(ReadOnlyMemory<byte> bytes)
    {
        var reader = new RowReader(bytes);
        return new Receipt(
            reader.Time(),
            reader.Text(),
            new Outcome(reader.List(list => list.Optional(r => new ResultRecord(r.Text(), Content.Read(r)))), reader.Bytes(), reader.List(r => r.Int128())));
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Time(Expires);
        writer.Text(Fingerprint);
        writer.List(Outcome.Records, static (item, list) => list.Optional(item, static (record, w) =>
        {
            w.Text(record.Id);
            Content.Write(record.Content, w);
        }));
        writer.Bytes(Outcome.Returned.Span);
        writer.List(Outcome.Values, static (value, w) => w.Int128(value));
        return writer.Finish();
    }
}
