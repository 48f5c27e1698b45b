using System.Buffers.Binary;
using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace Uniqorn.Calls;

/// <summary>
/// Tells a repeat of a request from another request under the same idempotency key. Receipts store it.
/// </summary>
internal static class Fingerprint
{
    /// <summary>A function cannot be compared, so the key alone names the request.</summary>
    public const string OfFunction = "function";

    /// <returns>Null if there is no key.</returns>
    public static IdempotentRequest? RequestOf(string? key, RecordOperation[] operations, CounterChange[] changes)
    {
        if (key is null)
        {
            return null;
        }

        var respelt = Array.ConvertAll(operations, operation =>
            operation with
            {
                Value = JsonMeaning.Of(operation.Value),
            }
        );
        return new IdempotentRequest(key, Of(operations, changes)) { Meaning = Of(respelt, changes) };
    }

    /// <summary>An update's function cannot be compared either, but its record can.</summary>
    public static string OfUpdate(string table, string id)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        AppendText(hash, "Update");
        AppendText(hash, table);
        AppendText(hash, id);
        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }

    public static string OfBatch(ReadOnlyMemory<byte> json)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        AppendText(hash, "Batch");
        AppendBytes(hash, JsonMeaning.Of(json).Span);
        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }

    public static string OfDelete(string table, KeyLookup key, string? ifMatch)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        AppendText(hash, "DeleteByKey");
        AppendText(hash, table);
        AppendText(hash, key.Name);
        AppendText(hash, ifMatch);
        foreach (var value in key.Values)
        {
            AppendText(hash, value.Text);
        }

        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }

    private static string Of(RecordOperation[] operations, CounterChange[] changes)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (var operation in operations)
        {
            AppendText(hash, operation.Kind.ToString());
            AppendText(hash, operation.Table);
            AppendText(hash, operation.HasMadeUpId ? "" : operation.Id);
            AppendBytes(hash, operation.Value.Span);
            AppendText(hash, operation.IfMatch);
        }

        foreach (var change in changes)
        {
            AppendText(hash, change.Kind.ToString());
            AppendText(hash, change.Counter);
            AppendText(hash, change.Amount.ToString(CultureInfo.InvariantCulture));
        }

        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }

    private static void AppendText(IncrementalHash hash, string? text) =>
        AppendBytes(hash, Encoding.UTF8.GetBytes(text ?? ""));

    /// <summary>Each part follows its length, which keeps the parts apart whatever they hold.</summary>
    private static void AppendBytes(IncrementalHash hash, ReadOnlySpan<byte> part)
    {
        Span<byte> length = stackalloc byte[sizeof(int)];
        BinaryPrimitives.WriteInt32BigEndian(length, part.Length);
        hash.AppendData(length);
        hash.AppendData(part);
    }
}
