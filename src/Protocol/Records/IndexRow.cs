using Uniqorn.Protocol.Locking;
using Uniqorn.Protocol.Routing;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Records;

/// <summary>Says which record may hold a key. Only the record knows whether it does.</summary>
/// <param name="Id">The claimant.</param>
/// <param name="Lock">The tag of the claimant's row that the claiming write counts on.</param>
/// <param name="Previous">The record that holds the key until the transaction that moves it commits.</param>
internal sealed record Claim(string Id, Tag Lock, string? Previous)
{
    /// <summary>In the order to ask them: a moving key leaves the previous holder, and never returns under this claim.</summary>
    public string[] Candidates => Previous is null ? [Id] : [Previous, Id];
}

/// <summary>A key's row: a claim, or the locks of transactions that found the key free.</summary>
internal sealed record IndexRow(Claim? Claim, Locks Locks) : IRowBody<IndexRow>
{
    public bool IsEmpty => Claim is null && Locks.IsEmpty;

    public static IndexRow Decode(byte[] bytes)
    {
        var reader = new RowReader(bytes);
        return new IndexRow(reader.Optional(r => new Claim(r.Text(), r.Tag(), r.Optional(p => p.Text()))), Locks.Read(reader));
    }

    public byte[] Encode()
    {
        var writer = new RowWriter();
        writer.Optional(Claim, static (claim, w) =>
        {
            w.Text(claim.Id);
            w.Tag(claim.Lock);
            w.Optional(claim.Previous, static (previous, p) => p.Text(previous));
        });
        Locks.Write(writer);
        return writer.Finish();
    }
}
