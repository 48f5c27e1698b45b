using System.Buffers.Binary;
using System.Globalization;
using System.Security.Cryptography;
using System.Text;

namespace Uniqorn.Calls;

/// <summary>Tells a repeat of a request from another request under the same idempotency key. Receipts store it.</summary>
internal static class Fingerprint
{
    /// <summary>A function cannot be compared, so the key alone names the request.</summary>
    public const string OfFunction = "function";

    public static string Of(RecordOperation[] operations, CounterChange[] changes) => Hash([
        .. operations.SelectMany(operation => new[] { Text(operation.Kind.ToString()), Text(operation.Table), Text(operation.Id), operation.Value, Text(operation.IfMatch) }),
        .. changes.SelectMany(change => new[] { Text(change.Kind.ToString()), Text(change.Counter), Text(change.Amount.ToString(CultureInfo.InvariantCulture)) })]);

    public static string OfDelete(string table, KeyLookup key, string? ifMatch) =>
        Hash([Text("DeleteByKey"), Text(table), Text(key.Name), Text(ifMatch), .. key.Values.Select(value => Text(value.Text))]);

    private static ReadOnlyMemory<byte> Text(string? text) => Encoding.UTF8.GetBytes(text ?? "");

    private static string Hash(IEnumerable<ReadOnlyMemory<byte>> parts)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        Span<byte> length = stackalloc byte[sizeof(int)];
        foreach (var part in parts)
        {
            BinaryPrimitives.WriteInt32BigEndian(length, part.Length);
            hash.AppendData(length);
            hash.AppendData(part.Span);
        }

        return Convert.ToHexStringLower(hash.GetCurrentHash());
    }
}
