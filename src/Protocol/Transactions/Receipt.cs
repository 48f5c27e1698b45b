using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Transactions;

/// <summary>The stored outcome of a request with an idempotency key. It is written by the same commit.</summary>
internal sealed record Receipt(DateTimeOffset Expires, string Fingerprint, Outcome Outcome)
{
    /// <inheritdoc cref="Idempotency.Meaning"/>
    public string? Meaning { get; init; }

    public bool IsFor(Idempotency request) =>
        Fingerprint == request.Fingerprint || (Meaning is not null && Meaning == request.Meaning);

    public bool HasExpired(TimeProvider clock) => Expires <= clock.GetUtcNow();

    public static Receipt Decode(ReadOnlyMemory<byte> bytes)
    {
        var reader = new RowReader(bytes);
        var expires = reader.Time();
        var fingerprint = reader.Text();
        var outcome = Outcome.Read(reader);
        var meaning = reader.Has(Trailer.Meaning) ? reader.Text() : null;
        return new Receipt(expires, fingerprint, outcome) { Meaning = meaning };
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Time(Expires);
        writer.Text(Fingerprint);
        Outcome.Write(Outcome, writer);
        if (Meaning is not null)
        {
            writer.Trailer(Trailer.Meaning);
            writer.Text(Meaning);
        }

        return writer.Finish();
    }
}
