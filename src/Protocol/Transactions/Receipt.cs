using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Transactions;

/// <summary>The stored outcome of a request with an idempotency key. It is written by the same commit.</summary>
internal sealed record Receipt(DateTimeOffset Expires, string Fingerprint, Outcome Outcome)
{
    public bool HasExpired(TimeProvider clock) => Expires <= clock.GetUtcNow();

    public static Receipt Decode(ReadOnlyMemory<byte> bytes)
    {
        var reader = new RowReader(bytes);
        var expires = reader.Time();
        var fingerprint = reader.Text();
        var outcome = Outcome.Read(reader);
        return new Receipt(expires, fingerprint, outcome);
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Time(Expires);
        writer.Text(Fingerprint);
        Outcome.Write(Outcome, writer);
        return writer.Finish();
    }
}
