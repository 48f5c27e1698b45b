using System.Text;

namespace Uniqorn.Bench.Records;

/// <summary>The paper's records: 2 to 3 KB of JSON, with random text that does not compress.</summary>
internal static class Payloads
{
    private const int FewestBytes = 2048;
    private const int MostBytes = 3072;

    // 2^64 over the golden ratio. It is odd, so no two numbers have the same product with it.
    private const ulong Scatter = 0x9E3779B97F4A7C15;

    private static readonly byte[] Text = Random.Shared.GetItems(Alphabet, length: 1024 * 1024);

    private static ReadOnlySpan<byte> Alphabet => "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"u8;

    private static ReadOnlySpan<byte> StartOfText => "\"text\":\""u8;

    /// <summary>Scatters consecutive numbers, so that neither side gets to append to its indexes.</summary>
    public static string Name(string prefix, long number)
    {
        var scattered = unchecked((ulong)number * Scatter);
        return $"{prefix}{scattered:x16}";
    }

    /// <summary>A value whose fields k0, k1 and so on hold these keys.</summary>
    public static byte[] Value(string[] keys)
    {
        var fields = string.Concat(keys.Select((key, position) => $"\"k{position}\":\"{key}\","));
        var head = Encoding.UTF8.GetBytes($"{{{fields}\"text\":\"");
        return Padded(head);
    }

    /// <summary>Another value with the same keys.</summary>
    public static byte[] Like(ReadOnlySpan<byte> value)
    {
        var headLength = value.IndexOf(StartOfText) + StartOfText.Length;
        return Padded(value[..headLength]);
    }

    /// <summary>Completes a value that is written up to the start of its text.</summary>
    private static byte[] Padded(ReadOnlySpan<byte> head)
    {
        var length = Random.Shared.Next(FewestBytes, MostBytes) - head.Length;
        var start = Random.Shared.Next(Text.Length - length);
        return [.. head, .. Text.AsSpan(start, length), .. "\"}"u8];
    }
}
