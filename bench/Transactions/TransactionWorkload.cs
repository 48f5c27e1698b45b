namespace Uniqorn.Bench.Transactions;

internal sealed record Cell(long Number, string Text);

/// <summary>Madaba's workload: each transaction reads 10 random records and writes 10 others.</summary>
internal static class TransactionWorkload
{
    public const string Kind = "transaction";
    public const int Reads = 10;
    public const int Writes = 10;

    public static readonly string Text = new('x', 80);

    public static Cell NewCell() => new(Random.Shared.NextInt64(), Text);

    /// <summary>The ids for one transaction, all different: first those to read, then those to write.</summary>
    public static string[] Choose(int keys)
    {
        HashSet<int> chosen = [];
        while (chosen.Count < Reads + Writes)
        {
            chosen.Add(Random.Shared.Next(keys));
        }

        return [.. chosen.Select(key => $"{key}")];
    }
}
