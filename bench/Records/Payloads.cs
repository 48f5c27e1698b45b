namespace Uniqorn.Bench.Records;

/// <summary>The names and the text that records are made of.</summary>
internal static class Payloads
{
    private const int FewestCharacters = 2000;
    private const int MostCharacters = 3024;
    private const string Alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

    // 2^64 over the golden ratio. It is odd, so no two numbers have the same product with it.
    private const ulong Scatter = 0x9E3779B97F4A7C15;

    private static readonly string Stock = Random.Shared.GetString(Alphabet, length: 1024 * 1024);

    /// <summary>Scatters consecutive numbers, so that neither side gets to append to its indexes.</summary>
    public static string Name(string prefix, long number)
    {
        var scattered = unchecked((ulong)number * Scatter);
        return $"{prefix}{scattered:x16}";
    }

    public static string Text()
    {
        var length = Random.Shared.Next(FewestCharacters, MostCharacters);
        var start = Random.Shared.Next(Stock.Length - length);
        return Stock.Substring(start, length);
    }
}
