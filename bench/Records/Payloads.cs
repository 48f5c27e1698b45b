using System.Text;

namespace Uniqorn.Bench.Records;

/// <summary>The paper's records: 2 to 3 KB of JSON, with random text that does not compress.</summary>
internal static class Payloads
{
    private static readonly byte[] Text = Random.Shared.GetItems("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"u8, 1 << 20);

    /// <summary>Scatters consecutive numbers, so that neither side gets to append to its indexes.</summary>
    public static string Name(string prefix, long number) => $"{prefix}{unchecked((ulong)number * 0x9E3779B97F4A7C15):x16}";

    /// <summary>A value whose fields k0, k1 and so on hold these keys.</summary>
    public static byte[] Value(string[] keys) => Padded(Encoding.UTF8.GetBytes($"{{{string.Concat(keys.Select((key, position) => $"\"k{position}\":\"{key}\","))}\"text\":\""));

    /// <summary>Another value with the same keys.</summary>
    public static byte[] Like(ReadOnlySpan<byte> value) => Padded(value[..(value.IndexOf("\"text\":\""u8) + 8)]);

    private static byte[] Padded(ReadOnlySpan<byte> head)
    {
        var length = Random.Shared.Next(2048, 3072) - head.Length;
        return [.. head, .. Text.AsSpan(Random.Shared.Next(Text.Length - length), length), .. "\"}"u8];
    }
}
