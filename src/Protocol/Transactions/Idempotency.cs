using System.Security.Cryptography;
using Uniqorn.Protocol.Calls;
using Uniqorn.Protocol.Storage;

namespace Uniqorn.Protocol.Transactions;

/// <summary>A request that must take effect at most once.</summary>
internal sealed class Idempotency
{
    /// <summary>Receipts are records of the table with the empty name, which no user can define.</summary>
    public const string ReceiptTable = "";

    /// <param name="key">The caller's idempotency key.</param>
    /// <param name="fingerprint">Tells this request from another that reuses the key.</param>
    /// <param name="meaning">A second fingerprint, if there is one.</param>
    public Idempotency(string key, string fingerprint, string? meaning = null)
    {
        Meaning = meaning is null ? null : Limits.CheckText(meaning, "A request's fingerprint", Limits.IdBytes);
        Fingerprint = Limits.CheckText(fingerprint, "A request's fingerprint", Limits.IdBytes);
        Limits.CheckText(key, "An idempotency key", Limits.IdBytes);
        if (key is "")
        {
            throw Failure.Invalid("An idempotency key cannot be empty. Use a new random text for each request.");
        }

        var digest = SHA256.HashData(Limits.StrictUtf8.GetBytes(key));
        Address = new RecordAddress(ReceiptTable, Convert.ToHexStringLower(digest));
    }

    public string Fingerprint { get; }

    /// <summary>
    /// A fingerprint that stays the same when the request's JSON is spelt otherwise. A repeat must match this or the
    /// other, which is all that version 0.1 stores and compares.
    /// </summary>
    public string? Meaning { get; }

    /// <summary>Where the request's receipt is.</summary>
    public RecordAddress Address { get; }

    public static bool IsReceipt(RecordAddress address) => address.Table == ReceiptTable;
}
